"""The daemon's Prometheus metrics, in a registry of their own."""

import math
from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from advisor.dispatch.advice import STATUSES, Advice
from advisor.live.advisor import LiveAdvisor

_DECISION_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10)


class Metrics:
    def __init__(self, live: LiveAdvisor, clock: Callable[[], float]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_StateCollector(live, clock))
        self.decision_s = Histogram(
            "advisor_decision_seconds",
            "Time to compute an advice.",
            buckets=_DECISION_BUCKETS_S,
            registry=registry,
        )
        self.rejected = Counter(
            "advisor_rejected_messages_total", "Messages dropped as bad.", registry=registry
        )
        self.connected = Gauge(
            "advisor_broker_connected", "1 while connected to the broker.", registry=registry
        )
        self._advice = Counter(
            "advisor_advice_total", "New advice, by status.", ["status"], registry=registry
        )
        self._crossings = Counter(
            "advisor_crossings_total", "Zone crossings in new advice.", registry=registry
        )
        self._movement = Counter(
            "advisor_movement_megawatts_total", "Movement in new advice.", registry=registry
        )
        for status in STATUSES:
            self._advice.labels(status)

    def count(self, advice: Advice) -> None:
        self._advice.labels(advice.status).inc()
        self._crossings.inc(advice.crossings)
        self._movement.inc(advice.movement_mw)


class _StateCollector(Collector):
    """Figures read at the moment of the scrape, so that none can lag behind the advice."""

    def __init__(self, live: LiveAdvisor, clock: Callable[[], float]) -> None:
        self._live, self._clock = live, clock

    def collect(self) -> Iterator[Metric]:
        live = self._live
        advice = live.decision.advice if live.decision else None
        for name, meaning, value in (
            ("advised", "the standing advice", advice.flow_m3s if advice else None),
            (
                "optimum",
                "the least-water dispatch of its load",
                advice.optimum_flow_m3s if advice else None,
            ),
        ):
            yield GaugeMetricFamily(
                f"advisor_{name}_flow_cubic_meters_per_second",
                f"Discharge of {meaning}; NaN while suspended.",
                value=math.nan if value is None else value,
            )
        ages = GaugeMetricFamily(
            "advisor_input_age_seconds", "Age of each input; +Inf if unheard.", labels=["signal"]
        )
        for signal in live.inputs.signals:
            ages.add_metric([signal], self._clock() - live.inputs.heard_s.get(signal, -math.inf))
        yield ages
        yield CounterMetricFamily(
            "advisor_table_builds", "Tables built.", value=live.dispatcher.engine.tables.builds
        )
