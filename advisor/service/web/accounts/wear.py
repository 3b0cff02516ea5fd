"""Starts, stops, crossings and time in vibration zones, counted from the measured outputs."""

from dataclasses import dataclass

from advisor.plant.units import Limits, Unit
from advisor.service.web.accounts.totals import Totals

# A unit that is held at the edge of a zone reads a little inside it half of the time.
_EDGE_NOISE_SHARE = 1 / 3


def is_in_zone(unit: Unit, limits: Limits, output_mw: float) -> bool:
    margin_mw = unit.noise_mw * _EDGE_NOISE_SHARE
    return any(low + margin_mw < output_mw < high - margin_mw for low, high in limits.zones_mw)


@dataclass(slots=True)
class UnitWear:
    """`settled_mw` is the unit's last output outside the zones, in a range where it has stayed.

    A unit that enters a zone and leaves it on the same side has crossed nothing. A start or stop
    counts once it has lasted for `settle_s`, so that one false reading counts as nothing.
    """

    settled_mw: float
    switched_s: float | None = None

    def count(
        self, unit: Unit, limits: Limits, output_mw: float, now_s: float, settle_s: float
    ) -> Totals | None:
        was_running, is_running = self.settled_mw > 0, output_mw > 0
        if is_running == was_running:
            self.switched_s = None
        else:
            self.switched_s = now_s if self.switched_s is None else self.switched_s
            if now_s - self.switched_s < settle_s:
                return None
        if is_in_zone(unit, limits, output_mw):
            return None
        # Both sides are taken at the present head, at which the zones may have moved.
        crossings = abs(limits.side(output_mw) - limits.side(self.settled_mw))
        self.settled_mw, self.switched_s = output_mw, None
        starts, stops = int(is_running > was_running), int(was_running > is_running)
        is_news = starts or stops or crossings
        return Totals(starts=starts, stops=stops, crossings=crossings) if is_news else None
