"""The `[inputs]` section: when a reading is trusted."""

from typing import Literal

from advisor.plant.section import NotNegative, Positive, Section


class InputSettings(Section):
    stale_after_s: Positive = 30.0
    head_from: Literal["head", "levels"] = "head"
    head_jump_m: Positive | None = None
    lost_unit: Literal["suspend", "hold"] = "suspend"
    noise_mw: Positive | None = None
    settle_s: NotNegative = 3.0
    ramp_stall_s: Positive = 30.0
