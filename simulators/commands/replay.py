"""`advisor-sim replay`: a log through the advisor, offline or by way of a broker."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path

from tqdm import tqdm

from advisor.cli.shell import Commands, add_command, print_json, print_table, within
from advisor.dispatch.advice import Advice
from advisor.dispatch.dispatcher import Dispatcher
from advisor.dispatch.request import checked_policy
from advisor.errors import InputError
from advisor.planning.schedule import Schedule
from advisor.planning.schedule_file import read_schedule
from advisor.plant.loading import load_plant
from advisor.service.addresses import broker_address
from advisor.settings.plant_file import POLICIES
from advisor.tabular.time_zones import time_zone
from simulators.commands.options import add_speed, add_timeline, open_timeline
from simulators.history import Skipped
from simulators.output import check_outputs, writing
from simulators.replay.comparison import (
    FIXED_OPTIMUM,
    RECORDED,
    Comparison,
    Passage,
    compare,
    require_rows,
)
from simulators.replay.findings import Findings
from simulators.replay.hindsight import Hindsight
from simulators.replay.runs import FixedOptimum, PolicyRun, Run, policy_runs
from simulators.replay.saving.account import SavingAccount
from simulators.replay.saving.statement import Price, Statement
from simulators.replay.steps import StepWriter
from simulators.replay.timeline import Timeline
from simulators.replay.workers import in_workers
from simulators.report.page import render
from simulators.report.trace import Trace
from simulators.slow_run import MOST_DAYS, SlowRun
from simulators.virtual.playback import VirtualPlant, advice_line
from simulators.virtual.wire import Wire

# A year of minutes and some days. A longer log is compared only on request.
_COMPARE_UP_TO_ROWS = 550_000
# A decision through shared penstocks takes about a hundred times as long.
_COMPARE_PENSTOCKS_UP_TO_ROWS = 5000
_LISTEN_S = 2.0
# The progress bar's helper thread must not be running when workers are forked.
tqdm.monitor_interval = 0

Watchers = list[Callable[[Passage], None]]


def register(commands: Commands) -> None:
    parser = add_command(commands, "replay", "show what the advisor would have done with a log")
    add_timeline(parser)
    add = parser.add_argument
    add("--policy", metavar="NAME", help=f"{', '.join(POLICIES)}; default: the plant file's")
    add(
        "--compare",
        action=argparse.BooleanOptionalAction,
        help="run the other policies and the baselines too; default: up to a year of minutes",
    )
    add("--schedule", type=Path, metavar="FILE", help="a day plan, for the policy balanced")
    add(
        "--slow-plant",
        action="store_true",
        help="follow the advice with slow starts, ramps and a late operator; default: at once",
    )
    add("--price", type=within(0, 1e9), metavar="N", help="of one MWh, to value the saving")
    add("--currency", default="", metavar="NAME", help="of the price, as EUR")
    add("--report", type=Path, metavar="FILE.html", help="write a self-contained report")
    add("--steps", type=Path, metavar="FILE.csv", help="write each row's advice")
    add("--broker", metavar="URL", help="play the log to the daemon there, as a virtual plant")
    add_speed(parser, None)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    plant = load_plant(arguments.plant)
    policy = checked_policy(plant, arguments.policy)
    _check_options(arguments, policy)
    inputs = filter(None, [*arguments.logs, arguments.outages, arguments.schedule])
    check_outputs(plant, inputs, arguments.report, arguments.steps)
    log, timeline = open_timeline(plant, arguments)
    account = SavingAccount(timeline, policy) if timeline.has_outputs else None
    trace = Trace(timeline) if arguments.report else None

    def keep_accounts(passage: Passage) -> None:
        saved_m3 = account.add(passage) if account else None
        if trace:
            trace.add(passage, saved_m3)

    watchers: Watchers = [keep_accounts]
    with contextlib.ExitStack() as stack:
        if arguments.steps:
            file = stack.enter_context(writing(arguments.steps))
            labels = [*log.notes, *timeline.notes]
            watchers.append(StepWriter(file, plant, timeline.has_outputs, labels).add)
        report = arguments.report and stack.enter_context(writing(arguments.report))
        replay = (
            _live if arguments.broker is not None else _slow if arguments.slow_plant else _offline
        )
        result, remarks = replay(arguments, timeline, watchers)
        require_rows(timeline, result)
        statement = None
        if account:
            saving = account.result(result.ledgers[RECORDED], result.ledgers[result.chosen])
            price = None if arguments.price is None else Price(arguments.price, arguments.currency)
            statement = Statement(plant, result.chosen, saving, price)
        findings = Findings(timeline, log, result, tuple(remarks), statement)
        if trace:
            report.write(render(findings, trace))
    if arguments.json:
        print_json(findings.as_json())
    else:
        _print(findings)


def _check_options(arguments: argparse.Namespace, policy: str) -> None:
    is_live = arguments.broker is not None
    if arguments.speed and not is_live:
        raise InputError("--speed goes with --broker; offline, a replay runs as fast as it can")
    if arguments.compare and is_live:
        raise InputError("--compare is for offline replays; a daemon runs one policy")
    if arguments.compare and arguments.slow_plant:
        raise InputError("--slow-plant runs one policy; leave out --compare, and use --policy")
    for name in ("slow_plant", "schedule"):
        if is_live and getattr(arguments, name):
            raise InputError(f"--{name.replace('_', '-')} is for offline replays, not for --broker")
    if arguments.schedule and policy != "balanced":
        raise InputError("--schedule: only the policy balanced looks ahead; give --policy balanced")


def _schedule(
    arguments: argparse.Namespace, timeline: Timeline
) -> tuple[Schedule | None, list[str]]:
    if arguments.schedule is None:
        return None, []
    log = timeline.log
    stated = time_zone(log.settings.timezone) if log.settings.timezone else None
    schedule = read_schedule(
        arguments.schedule,
        timeline.plant,
        log.settings,
        lambda: stated or log.stamped_zone() or UTC,
    )
    began_s = timeline.began_unix_s
    if schedule.ends_s <= began_s or schedule.begins_s > began_s + timeline.span_s():
        raise InputError(
            f"{arguments.schedule}: the plan covers no time of the log, which begins at "
            f"{timeline.began:%Y-%m-%d %H:%M}"
        )
    return schedule, [f"The policy balanced looked ahead on {arguments.schedule.name}."]


def _offline(
    arguments: argparse.Namespace, timeline: Timeline, watchers: Watchers
) -> tuple[Comparison, list[str]]:
    dispatcher, plant = timeline.dispatcher, timeline.plant
    chosen = checked_policy(plant, arguments.policy)
    # Only the CSV of steps shows the sentences of an advice.
    own = PolicyRun(Dispatcher(plant) if arguments.steps else dispatcher, chosen)
    schedule, remarks = _schedule(arguments, timeline)
    if schedule:
        own.follow(schedule, timeline.began_unix_s)
    remarks.append("Each advice counts as followed at once, and holds for its row.")
    others: dict[str, Run] = {}
    most_rows = _COMPARE_PENSTOCKS_UP_TO_ROWS if plant.penstocks else _COMPARE_UP_TO_ROWS
    hindsight, is_short = None, timeline.row_count <= most_rows
    if arguments.compare or (arguments.compare is None and is_short):
        others = policy_runs(dispatcher, [policy for policy in POLICIES if policy != chosen])
        others[FIXED_OPTIMUM] = FixedOptimum(dispatcher)
        try:
            hindsight = Hindsight(dispatcher, timeline.row_count, timeline.typical_row_s(), chosen)
        except InputError as error:
            remarks.append(f"No hindsight optimum: {error}.")
    elif arguments.compare is None:
        remarks.append("The log is long, so one policy was run; --compare adds the others.")
    with in_workers(timeline, others) as others:
        return _compare(timeline, {chosen: own, **others}, hindsight, watchers), remarks


def _slow(
    arguments: argparse.Namespace, timeline: Timeline, watchers: Watchers
) -> tuple[Comparison, list[str]]:
    if timeline.span_s() > MOST_DAYS * 86_400:
        raise InputError(
            f"--slow-plant takes at most {MOST_DAYS} days; choose them with --from and --until"
        )
    chosen = checked_policy(timeline.plant, arguments.policy)
    schedule, remarks = _schedule(arguments, timeline)
    slow = SlowRun(timeline, chosen, schedule)
    return _compare(timeline, {chosen: slow}, None, watchers), [*remarks, *slow.remarks()]


def _compare(
    timeline: Timeline, runs: Mapping[str, Run], hindsight: Hindsight | None, watchers: Watchers
) -> Comparison:
    with tqdm(total=timeline.row_count, unit=" rows", disable=None, leave=False, delay=0.5) as bar:

        def show_progress(passage: Passage) -> None:
            bar.update(len(passage.block))

        return compare(timeline, runs, hindsight, [*watchers, show_progress])


def _live(
    arguments: argparse.Namespace, timeline: Timeline, watchers: Watchers
) -> tuple[Comparison, list[str]]:
    plant, speed = timeline.plant, arguments.speed or 60.0
    if plant.file.inputs.sources:
        raise InputError(
            f"{plant.path}: the virtual plant speaks only on the advisor's own topics; "
            "give both it and the daemon a plant file without inputs.sources"
        )

    def show(moment: datetime, advice: Advice) -> None:
        stream = sys.stderr if arguments.json else sys.stdout
        print(advice_line(moment, advice), file=stream, flush=True)

    remarks = [f"Played to a daemon at {speed:g} times real speed. The totals are of its targets."]
    if speed != 1 and any(unit.min_run_s or unit.min_stop_s for unit in plant.units):
        remarks.append("The daemon's timers ran in real time, not in the log's.")
    with Wire(plant, broker_address(arguments.broker)) as wire:
        wire.await_advisor(_LISTEN_S)
        policy = wire.advice.policy if wire.advice else plant.policy.name
        if arguments.policy not in (None, policy):
            raise InputError(f"--policy: the daemon runs {policy}; its plant file sets that")
        virtual = VirtualPlant(plant, wire, speed, show)
        return compare(timeline, {policy: virtual}, None, watchers), remarks


def _print(findings: Findings) -> None:
    print(f"{findings.plant.name}: {findings.scope()}", "", *findings.verdict(), "", sep="\n")
    if habits := findings.habits():
        print("What to do differently:", *(f"  {line}" for line in habits), "", sep="\n")
    if statement := findings.statement:
        steps = statement.waterfall()
        _print_figures([["  " * (not s.is_total) + s.name, s.figure] for s in steps])
        print(*findings.caveats(), "", sep="\n")
        _print_figures(statement.meter_table())
    _print_figures(findings.table())
    print_skipped(findings.skipped)
    print(*findings.notes(), sep="\n")


def _print_figures(table: list[list[str]]) -> None:
    if table:
        print_table(table, "<" + ">" * (len(table[0]) - 1))
        print()


def print_skipped(skipped: dict[str, Skipped]) -> None:
    if skipped:
        print("Skipped:")
    for reason, each in skipped.items():
        places = ", ".join(each.places[:5]) + ", …" * (each.count > 5)
        print(f"  {each.count:,} × {reason} ({places})")
    if skipped:
        print()
