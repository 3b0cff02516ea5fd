"""A synthetic plant whose true curves the fit never sees, its log, and its true optimum.

Nothing here shares a formula with the generic curves or with the fit.
"""

import contextlib
import io
import json
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from advisor import Dispatcher, load_plant
from advisor.cli.main import main as advisor
from simulators.cli import main as advisor_sim

RATED_MW, HEAD_M, LEAST_MW = 60.0, 80.0, 15.0


@dataclass(frozen=True)
class HiddenUnit:
    """A hill of efficiency, with a dip at part load and a best head of its own."""

    peak: float
    best: float
    bend: float
    dip: float
    best_head_m: float
    loss_per_year: float = 0.0

    def flow_m3s(self, power_mw, net_m, years=0.0):
        load = power_mw / RATED_MW * (HEAD_M / net_m) ** 1.2
        efficiency = (
            self.peak
            - self.bend * (load - self.best) ** 2
            - self.dip * np.exp(-(((load - 0.5) / 0.1) ** 2))
            - 0.5 * (net_m / self.best_head_m - 1) ** 2
        ) * (1 - self.loss_per_year * years)
        return power_mw / (9.81e-3 * net_m * efficiency)


def hidden_units(seed, count=4):
    chance = np.random.default_rng([seed, 1])
    spans = [(0.895, 0.935), (0.72, 0.88), (0.35, 0.6), (0, 0.015), (77, 83)]
    return [HiddenUnit(*(chance.uniform(*span) for span in spans)) for _ in range(count)]


@dataclass(frozen=True)
class Record:
    """What happened, by row or by row and unit."""

    time_s: np.ndarray
    head_m: np.ndarray
    power_mw: np.ndarray

    def but(self, **changes):
        return replace(self, **changes)

    def flows_m3s(self, units, own_loss=0.0, shared_loss=0.0):
        years, flows = self.time_s / 86_400 / 365.25, np.zeros(self.power_mw.shape)
        for _ in range(8):
            lost_m = own_loss * flows**2 + shared_loss * flows.sum(axis=1, keepdims=True) ** 2
            net_m = self.head_m[:, None] - lost_m
            flows = np.column_stack(
                [u.flow_m3s(self.power_mw[:, k], net_m[:, k], years) for k, u in enumerate(units)]
            )
        return flows


def operate(seed, rows, count=4, step_s=3600, avoided_mw=None):
    """Operators who keep a set of units for some rows, and share the load by eye."""
    chance = np.random.default_rng([seed, 2])
    time_s = np.arange(rows) * float(step_s)
    season = np.sin(2 * np.pi * (np.arange(rows) / rows + chance.random()))
    head_m = HEAD_M + 4 * season + 0.5 * np.sin(time_s / 40_000) + chance.normal(0, 0.1, rows)
    spell = np.cumsum(chance.random(rows) < 0.2)
    order = chance.random((rows, count)).argsort(axis=1)
    is_running = (order < chance.integers(1, count + 1, (rows, 1)))[spell]
    level = chance.uniform(0.3, 1.0, (rows, 1))[spell] + chance.normal(0, 0.04, (rows, 1))
    power_mw = RATED_MW * (level + chance.normal(0, 0.1, (rows, count))[spell])
    power_mw = power_mw.clip(LEAST_MW, RATED_MW)
    if avoided_mw:
        low, high = avoided_mw
        away = np.where(power_mw < (low + high) / 2, low - (power_mw - low), 2 * high - power_mw)
        power_mw = np.where((low < power_mw) & (power_mw < high), away, power_mw)
    return Record(time_s, head_m, power_mw * is_running)


def metered(flows_m3s, kind, seed, noise=0.01):
    """The log's flow columns, from the meters of the `units` or that of the `plant`."""
    if kind == "plant":
        columns = {"flow_m3s": flows_m3s.sum(axis=1)}
    else:
        columns = {f"u{k + 1}_flow_m3s": flow for k, flow in enumerate(flows_m3s.T)}
    chance = np.random.default_rng([seed, 3])
    return {name: flow * chance.normal(1, noise, len(flow)) for name, flow in columns.items()}


def spoiled(columns, seed):
    """Meters that round to whole numbers, drop out, spike, and freeze for a fiftieth of the log."""
    chance, spoilt = np.random.default_rng([seed, 4]), {}
    for name, flow in columns.items():
        faults = chance.choice([1, np.nan, 0, 1.6, 0.8], len(flow), p=[0.9, 0.03, 0.03, 0.02, 0.02])
        spoilt[name] = np.rint(flow * faults)
        start = chance.integers(len(flow) // 2)
        spoilt[name][start : start + len(flow) // 50] = np.rint(flow.max() * 0.8)
    return spoilt


def write_log(path, record, columns, label="Synthetic log: not a real record."):
    outputs = {f"u{k + 1}": power_mw for k, power_mw in enumerate(record.power_mw.T)}
    heads = {} if "forebay_m" in columns else {"head_m": record.head_m}
    table = outputs | heads | columns
    lines = [f"# {label}", ",".join(["time", *table])]
    for time_s, *values in zip(record.time_s, *table.values(), strict=True):
        cells = ["" if np.isnan(value) else f"{round(value, 2):g}" for value in values]
        lines.append(",".join([f"{datetime(2025, 1, 1) + timedelta(seconds=time_s)}", *cells]))
    path.write_text("\n".join(lines) + "\n")
    return path


def nameplate_file(folder, count=4, *options):
    command = f"--units {count} --turbine francis --mw 60 --head 80 --min-mw 15".split()
    with contextlib.redirect_stdout(io.StringIO()):
        assert advisor(["init", str(folder / "first"), *command, *options]) == 0
    return folder / "first" / "plant.toml"


def fit_command(*words):
    return advisor_sim(["fit", *map(str, words)])


def run_fit(folder, record, columns, plant_file=None, *options):
    """The command's JSON, and the plant that it wrote."""
    plant_file = plant_file or nameplate_file(folder, record.power_mw.shape[1])
    log = write_log(folder / "log.csv", record, columns)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert fit_command(plant_file, log, "--out", folder / "fitted", "--json", *options) == 0
    return json.loads(printed.getvalue()), load_plant(folder / "fitted" / "plant.toml")


def excess_percent(plant, units, heads_m=(77, 80, 83)):
    """The true water of the plant file's least-water advice, over the true optimum's.

    Loads are spread evenly over all that the plant can make. Every one must be met.
    """
    tenths = np.arange(round(10 * LEAST_MW), round(10 * RATED_MW) + 1)
    dispatcher, advised_m3s, least_m3s = Dispatcher(plant), 0.0, 0.0
    for head_m in heads_m:
        least = np.full(len(units) * tenths[-1] + 1, np.inf)
        least[0] = 0
        for unit in units:
            before = least.copy()
            for load, flow in zip(tenths, unit.flow_m3s(tenths / 10, head_m), strict=True):
                np.minimum(least[load:], before[:-load] + flow, out=least[load:])
        for load in range(tenths[0] + 10, len(least) - 10 * len(units), 37):
            advice = dispatcher.advise(setpoint_mw=load / 10, head_m=head_m, policy="water-first")
            pairs = zip(units, advice.targets_mw.values(), strict=True)
            advised_m3s += sum(unit.flow_m3s(power_mw, head_m) for unit, power_mw in pairs)
            assert advice.status in ("ok", "near"), advice.reason
            least_m3s += least[round(10 * advice.total_mw)]
    return 100 * (advised_m3s / least_m3s - 1)
