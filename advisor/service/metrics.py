"""The daemon's Prometheus metrics, in a registry of their own. Every label has a fixed set."""

import math
import time
from collections.abc import Callable, Iterable, Iterator
from importlib.metadata import version

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from advisor.dispatch.advice import ALERT_CODES, STATUSES, Advice, Reason
from advisor.dispatch.outlook import PLAN_STATUSES
from advisor.live.advisor import Advisor
from advisor.live.inputs.payloads import Fault
from advisor.service.failures import Failure

_DECISION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)


class Metrics:
    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.decision_s = Histogram(
            "advisor_decision_seconds",
            "Time to compute an advice.",
            buckets=_DECISION_BUCKETS_S,
            registry=self.registry,
        )
        counter, gauge = self._counter, self._gauge
        self.messages = counter("received_messages", "Messages received on the input topics.")
        self.rejected = counter(
            "rejected_messages", "Messages or samples dropped.", "reason", Fault
        )
        self.connected = gauge("broker_connected", "1 while connected to the broker.")
        self.connections = counter("broker_connections", "Connections made to the broker.")
        self.failures = counter("broker_failures", "Connections failed or lost.", "reason", Failure)
        self.duplicates = counter("duplicate_instance_sightings", "Signs of a second advisor.")
        self.guard_failures = counter("guard_failures", "Advice stopped by the last guard.")
        self.reload_ok = gauge("last_reload_successful", "0 if the plant file was refused.")
        self.reload_ok.set(1)
        self.journal_ok = gauge("journal_healthy", "0 while decisions cannot be written.")
        self.journal_lost = counter("journal_lost_decisions", "Decisions never to be written.")
        advice = counter("advice", "New advice, by status.", "status", STATUSES)
        self._advice = {status: advice.labels(status) for status in STATUSES}
        self._crossings = counter("crossings", "Zone crossings in new advice.")
        self._movement = counter("movement_megawatts", "Movement in new advice.")
        self._instructions = counter("instructions", "New instructions to the operator.")
        self._counted: Advice | None = None
        self._instruction_id = 0

    def _counter(
        self, name: str, meaning: str, label: str | None = None, values: Iterable[str] = ()
    ) -> Counter:
        labels = [label] if label else []
        counter = Counter(f"advisor_{name}_total", meaning, labels, registry=self.registry)
        # A series that starts at 0 lets `increase` see the first event.
        for value in values:
            counter.labels(value)
        return counter

    def _gauge(self, name: str, meaning: str) -> Gauge:
        return Gauge(f"advisor_{name}", meaning, registry=self.registry)

    def watch(self, live: Callable[[], Advisor], table_builds: Callable[[], int]) -> None:
        self.registry.register(_StateCollector(live, table_builds))

    def count(self, advice: Advice) -> None:
        self._advice[advice.status].inc()
        # The same targets, issued again as the units get on, ask for nothing new.
        if self._counted is None or self._counted.targets_mw != advice.targets_mw:
            self._crossings.inc(advice.crossings)
            self._movement.inc(advice.movement_mw)
        self._counted = advice
        if advice.instruction and advice.instruction.id != self._instruction_id:
            self._instruction_id = advice.instruction.id
            self._instructions.inc()


class _StateCollector(Collector):
    """Figures read at the moment of the scrape, so that none can lag behind the advice."""

    def __init__(self, live: Callable[[], Advisor], table_builds: Callable[[], int]) -> None:
        self._live, self._table_builds = live, table_builds
        self._version = version("hydro-dispatch-advisor")

    def collect(self) -> Iterator[Metric]:
        live, now_s = self._live(), time.monotonic()
        info = {"plant": live.plant.id, "fingerprint": live.plant.fingerprint}
        family = GaugeMetricFamily("advisor_info", "What is running.", labels=[*info, "version"])
        family.add_metric([*info.values(), self._version], 1)
        yield family
        yield from _advice_metrics(live.decision.advice if live.decision else None)
        yield _by(
            "signal",
            "advisor_input_age_seconds",
            "Age of each input; +Inf if none was received.",
            {
                name: math.inf if (age_s := live.inputs.age_s(name, now_s)) is None else age_s
                for name in live.inputs.signals
            },
        )
        yield CounterMetricFamily("advisor_table_builds", "Tables built.", self._table_builds())
        cache_bytes = live.dispatcher.workspace.cache.size_bytes
        yield GaugeMetricFamily("advisor_table_cache_bytes", "Memory in tables.", cache_bytes)


def _advice_metrics(advice: Advice | None) -> Iterator[Metric]:
    status, code = (advice.status, advice.reason_code) if advice else ("suspended", None)
    statuses = {str(name): float(name == status) for name in STATUSES}
    yield _by("status", "advisor_advice_status", "1 for the status in force.", statuses)
    reasons = {name.value: float(name is code) for name in Reason}
    yield _by("reason", "advisor_advice_reason", "1 for the reason in force.", reasons)
    is_open = bool(advice and advice.instruction)
    yield GaugeMetricFamily("advisor_instruction_open", "1 while an instruction is open.", is_open)
    codes = [alert.code for alert in advice.alerts] if advice else []
    alerts = {str(code): float(codes.count(code)) for code in ALERT_CODES}
    yield _by("code", "advisor_alert", "Alerts in the advice in force.", alerts)
    in_use = advice.plan.status if advice and advice.plan else None
    plans = {str(name): float(name == in_use) for name in PLAN_STATUSES}
    yield _by(
        "status", "advisor_plan_status", "1 for the day plan's status, if there is one.", plans
    )
    flow = "flow_cubic_meters_per_second"
    for name, field, meaning in (
        (f"advised_{flow}", "flow_m3s", "Discharge of the advice in force"),
        (f"optimum_{flow}", "optimum_flow_m3s", "Least discharge that makes its load"),
        ("advised_megawatts", "total_mw", "Sum of its targets"),
        ("setpoint_megawatts", "setpoint_mw", "The setpoint that it answers"),
        ("reserve_megawatts", "reserve_mw", "Headroom of its running units"),
        ("head_meters", "head_m", "The head at which it was computed"),
    ):
        value = getattr(advice, field) if advice else None
        figure = math.nan if value is None else value
        yield GaugeMetricFamily(f"advisor_{name}", f"{meaning}; NaN if there is none.", figure)


def _by(label: str, name: str, meaning: str, values: dict[str, float]) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
