"""The accounts as Prometheus counters. They carry on after a restart."""

from collections.abc import Callable, Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from advisor.service.web.accounts.totals import Totals

_COUNTERS = {
    "measured_s": ("measured_seconds", "Time in which every unit's output was known."),
    "water_m3": ("used_water_cubic_meters", "Water that the curves give for the measured outputs."),
    "optimum_m3": ("optimum_water_cubic_meters", "Least water that makes the same energy."),
    "advised_s": ("advised_seconds", "Time with live advice and measured outputs."),
    "followed_s": ("followed_seconds", "The part of that time in which the advice was followed."),
    "starts": ("measured_starts", "Starts seen in the outputs."),
    "stops": ("measured_stops", "Stops and trips seen in the outputs."),
    "crossings": ("measured_crossings", "Crossings of vibration zones seen in the outputs."),
    "zone_s": ("zone_seconds", "Time inside vibration zones, summed over the units."),
}


class AccountsCollector(Collector):
    def __init__(self, totals: Callable[[], Totals], restrictions: Callable[[], int]) -> None:
        self._totals, self._restrictions = totals, restrictions

    def collect(self) -> Iterator[Metric]:
        for field, (name, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(f"advisor_{name}", meaning, getattr(self._totals(), field))
        meaning = "Restrictions that operators have set on the page and that are in force."
        yield GaugeMetricFamily("advisor_restrictions", meaning, self._restrictions())
