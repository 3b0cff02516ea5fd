"""`advisor-sim tune`: the prices that spare the most wear for the water that they cost."""

import argparse
import json
import math
from typing import Any, get_args

from tqdm import tqdm

from advisor.cli.shell import Commands, add_command, print_json, print_table, whole, within
from advisor.dispatch.advice import tidy
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant
from simulators.commands.options import add_timeline, open_timeline
from simulators.commands.replay import print_skipped
from simulators.replay.findings import SCHEMA, Findings, totals
from simulators.replay.tuning import PRICES, WEAR_KINDS, Search, Trial, Tunable
from simulators.wording import amount, percent, volume_unit

_BUDGET_PERCENT = 0.1


def register(commands: Commands) -> None:
    parser = add_command(commands, "tune", "find the prices that spare most wear for some water")
    add_timeline(parser)
    add = parser.add_argument
    add(
        "--policy",
        choices=get_args(Tunable),
        help="default: balanced if the plant file has it, and otherwise priced",
    )
    add(
        "--budget",
        type=lambda text: within(0, 100)(text.removesuffix("%")),
        metavar="PERCENT",
        help="how much more water than water-first's may be taken; default: 0.1, but "
        "balanced is tuned for the least cost unless this or --spare is given",
    )
    add("--spare", choices=WEAR_KINDS, help="what to minimise first; default: all three alike")
    add("--trials", type=whole(9, 1000), default=48, metavar="N", help="at most; default: 48")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    plant = load_plant(arguments.plant)
    log, timeline = open_timeline(plant, arguments)
    policy: Tunable = arguments.policy or (
        "balanced" if plant.policy.name == "balanced" else "priced"
    )
    budget_percent = arguments.budget
    if budget_percent is None and (policy == "priced" or arguments.spare):
        budget_percent = _BUDGET_PERCENT
    with tqdm(total=arguments.trials, unit=" trials", disable=None, leave=False) as bar:
        search = Search(timeline, policy, budget_percent, arguments.spare)
        bar.update()
        search.run(arguments.trials, bar.update)
    findings = Findings(timeline, log, search.reference, _remarks(plant))
    trials = sorted(search.trials.values(), key=lambda trial: (trial.extra_percent, trial.wear))
    if arguments.json:
        print_json(_as_json(search, trials, findings))
        return
    print(f"{plant.name}: {findings.scope()}\n")
    _print_trade_off(search, trials, plant)
    print_skipped(findings.skipped)
    print(*findings.notes(), "", sep="\n")
    print(_verdict(search, plant), "", _toml(search.best, plant), sep="\n")


def _remarks(plant: Plant) -> tuple[str, ...]:
    own = [u.id for u in plant.units if any(getattr(u, key) is not None for key in PRICES)]
    return (f"The prices that the plant file gives {', '.join(own)} stay as they are.",) * bool(own)


def _print_trade_off(search: Search, trials: list[Trial], plant: Plant) -> None:
    keys = [*PRICES, *["regulation_mw"] * (search.policy == "balanced")]
    lines = [
        ["", "policy", *keys, plant.cost_name, "crossings", "starts+stops", "moved MW", "cost"]
    ]
    seen = set()
    for trial in trials:
        settings, is_best = trial.settings, trial is search.best
        figures = (percent(trial.extra_percent, 3), *trial.wear)
        adds_nothing = figures in seen or any(other.beats(trial) for other in trials)
        if settings.has_prices and adds_nothing and not is_best and settings != search.untuned:
            continue
        seen.add(figures)
        stated = {key: f"{value:g}" for key, value in settings.stated().items() if key != "name"}
        values = [stated.get(key, "learned" * settings.has_prices) for key in keys]
        wear = [f"{trial.wear[0]:,}", f"{trial.wear[1]:,}", amount(trial.wear[2])]
        cost = percent(
            100 * (trial.cost_m3 / search.base.cost_m3 - 1) if search.base.cost_m3 else 0
        )
        lines.append([">" * is_best, settings.name, *values, figures[0], *wear, cost])
    print_table(lines, "<<" + ">" * (len(lines[0]) - 2))
    print(
        f"\nOf {len(trials)} trials, those that no other beats on every count are shown. "
        f"Percentages are over water-first.\nThe cost is the {plant.cost_name}, plus each "
        f"crossing, start and stop at the plant file's price for {plant.policy.payback_s:g} s.\n"
    )


def _verdict(search: Search, plant: Plant) -> str:
    best, base, start = search.best, search.base, "For the least cost"
    if search.budget_percent is not None:
        start = f"For at most {search.budget_percent:g} % more {plant.cost_name}"
    if best is base:
        return f"{start}, no prices that were tried do better than water-first:"
    nouns = ("crossings", "starts and stops", "MW moved")
    pairs = zip(best.wear, base.wear, nouns, strict=True)
    changes = ", ".join(f"{own:,.0f} {noun} (from {was:,.0f})" for own, was, noun in pairs)
    text = f"{start} ({percent(best.extra_percent, 3)} {plant.cost_name}): {changes}."
    if untuned := search.trials.get(search.untuned):
        cost, was = (amount(trial.cost_m3) for trial in (best, untuned))
        text += f"\nThe cost is {cost} {volume_unit(plant)}, against {was} before tuning."
    return text


def _toml(trial: Trial, plant: Plant) -> str:
    """The whole section, so that it can take the place of the plant file's."""
    tuned = {"name", *PRICES, "regulation_mw"}
    keys = trial.settings.stated() | plant.policy.model_dump(exclude=tuned, exclude_defaults=True)
    values = (f"{v:g}" if isinstance(v, float) else json.dumps(v) for v in keys.values())
    return "\n".join(["[policy]", *map("{} = {}".format, keys, values)])


def _as_json(search: Search, trials: list[Trial], findings: Findings) -> dict[str, Any]:
    def entry(trial: Trial) -> dict[str, Any]:
        stated = trial.settings.stated().items()
        return {
            # JSON has no number for the infinite price that a plant file may state.
            "policy": {key: "inf" if value == math.inf else value for key, value in stated},
            **totals(trial.ledger),
            "extra_water_percent": tidy(trial.extra_percent),
            "cost_m3": tidy(trial.cost_m3),
        }

    replayed = findings.as_json()
    return {
        "schema": SCHEMA,
        **{key: replayed[key] for key in ("plant", "rows", "rows_skipped", "skipped", "notes")},
        "budget_percent": search.budget_percent,
        "best": entry(search.best),
        "trials": list(map(entry, trials)),
    }
