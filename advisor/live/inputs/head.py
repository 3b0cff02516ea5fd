"""The measured head, and whether it can be believed."""

from collections.abc import Iterable
from functools import lru_cache

from advisor.live.readings import Height
from advisor.live.unit_watch import UnitWatch
from advisor.plant.model import Plant

_DEFAULT_JUMP_SHARE = 0.03
# A real head can drift this much between two samples, on top of the allowed jump.
_DRIFT_M_PER_S = 0.005
# A head that stays at its new level for this long is believed again.
JUMP_HOLD_S = 10.0
_JUMP_HOLD_SAMPLES = 3


class HeadWatch:
    """Each sample is compared with the head at the previous sample of the same signal.

    Two levels that arrive one after the other are then allowed the drift of a whole period, as a
    single head signal is.
    """

    def __init__(self, plant: Plant, units: Iterable[UnitWatch]) -> None:
        settings = plant.file.inputs
        self.signals = settings.head_signals if plant.bands.head_matters else ()
        self.doubt: str | None = None
        self._measured_m: float | None = None if self.signals else 0.0
        self._units, self.is_net = list(units), settings.head_from == "net" and bool(self.signals)
        self._gross_head_m = lru_cache(maxsize=1)(plant.gross_head_m)
        self._jump_m = settings.head_jump_m or plant.nominal_head_m * _DEFAULT_JUMP_SHARE
        self._heights_m: dict[str, float] = {}
        self._believed_m: float | None = None
        # For each signal: the head that was believed at its latest sample, and the time of that.
        self._previous: dict[str, tuple[float | None, float]] = {}
        self._new_level = (0.0, 0.0, 0)

    @property
    def head_m(self) -> float | None:
        """The gross head, also if the signal is a net one."""
        if not self.is_net or self._measured_m is None:
            return self._measured_m
        outputs_mw = tuple([watch.output_mw for watch in self._units])
        return round(float(self._gross_head_m(outputs_mw, self._measured_m)), 3)

    def take_over(self, old: "HeadWatch") -> None:
        """Carry on from the watch of the previous plant file, so that a jump stays doubted."""
        self._measured_m, self.doubt, self._heights_m = old._measured_m, old.doubt, old._heights_m
        self._believed_m, self._previous = old._believed_m, old._previous
        self._new_level = old._new_level

    def receive(self, reading: Height, now_s: float) -> None:
        name = reading.signal
        if name not in self.signals:
            return
        self._heights_m[name] = reading.m
        if len(self._heights_m) < len(self.signals):
            self._previous[name] = (None, now_s)
            return
        heights_m = self._heights_m
        head_m = reading.m if name == "head" else heights_m["forebay"] - heights_m["tailwater"]
        self._measured_m = head_m = round(head_m, 9)
        believed_m = head_m if self._believed_m is None else self._believed_m
        if self.doubt is None:
            previous_m, previous_s = self._previous.get(name, (None, now_s))
            believed_m = believed_m if previous_m is None else previous_m
            allowed_m = self._jump_m + (now_s - previous_s) * _DRIFT_M_PER_S
        else:
            allowed_m = self._jump_m
        if abs(head_m - believed_m) <= allowed_m or self._holds(head_m, now_s):
            if self.doubt is not None:
                self._previous = dict.fromkeys(self.signals, (head_m, now_s))
            self._believed_m, self._previous[name], self.doubt = head_m, (head_m, now_s), None
        elif self.doubt is None:
            self._believed_m = believed_m
            self.doubt = f"the head jumped from {believed_m:g} to {head_m:g} m"

    def _holds(self, head_m: float, now_s: float) -> bool:
        level_m, since_s, samples = self._new_level
        if self.doubt is None or abs(head_m - level_m) > self._jump_m / 2:
            level_m, since_s, samples = head_m, now_s, 0
        self._new_level = (level_m, since_s, samples + 1)
        return samples + 1 >= _JUMP_HOLD_SAMPLES and now_s - since_s >= JUMP_HOLD_S
