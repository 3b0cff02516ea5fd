"""The plant file's sections, as written. `loading` turns them into a `Plant`."""

from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from advisor.settings.inputs import InputSettings
from advisor.settings.log import LogSettings
from advisor.settings.schedule import ScheduleSettings
from advisor.settings.section import Identifier, NotNegative, Number, Positive, Price, Section, Text
from advisor.settings.section import Mode as Mode
from advisor.settings.section import OperatingState as OperatingState
from advisor.settings.service import HttpSettings, JournalSettings, MqttSettings
from advisor.settings.waterways import PenstockSection, TailwaterSection, check_penstocks

FORMAT_VERSION = 1
_MAX_OVERLOAD_SHARE = 0.15

PolicyName = Literal["no-crossing", "water-first", "priced", "balanced"]
MODES: tuple[Mode, ...] = get_args(Mode)
OPERATING_STATES: tuple[OperatingState, ...] = get_args(OperatingState)
POLICIES: tuple[PolicyName, ...] = get_args(PolicyName)

# The keys of a unit that have no meaning if its curve is the same at every head.
HEAD_KEYS = ("head_range_m", "head_loss_s2_per_m5", "head_loss_m", "head_loss_percent", "at_head")

Axis = Literal["head_m", "power_mw", "flow_m3s"]
Zones = tuple[tuple[NotNegative, NotNegative], ...]


def _check_limits(min_mw: float, max_mw: float, zones_mw: Zones) -> None:
    if min_mw > max_mw:
        raise ValueError(f"min_mw = {min_mw:g} is above max_mw = {max_mw:g}")
    for low_mw, high_mw in zones_mw:
        if low_mw >= high_mw:
            raise ValueError(f"zones_mw: zone [{low_mw:g}, {high_mw:g}] must end above its start")
        if high_mw > max_mw:
            raise ValueError(f"zones_mw: zone ends at {high_mw:g} MW, above max_mw = {max_mw:g}")
    for lower, upper in pairwise(sorted(zones_mw)):
        if upper[0] < lower[1]:
            raise ValueError(
                f"zones_mw: zones [{lower[0]:g}, {lower[1]:g}] and [{upper[0]:g}, {upper[1]:g}] "
                "overlap; write them as one"
            )


class PlantSection(Section):
    id: Identifier
    name: Text | None = None
    note: Text | None = None
    step_mw: Positive
    setpoint_tolerance_mw: NotNegative = 0.0
    stopped_below_mw: Positive | None = None
    reserve_mw: NotNegative = 0.0
    cost_name: Text = "water"
    cost_unit: Text = "m³/s"


class Policy(Section):
    name: PolicyName = "no-crossing"
    crossing_m3s: Price = 0.0
    start_stop_m3s: Price = 0.0
    move_m3s_per_mw: Price = 0.0
    payback_s: Positive = 900.0
    regulation_mw: NotNegative | None = None


class BandSettings(Section):
    width_m: Annotated[Positive, Field(ge=0.001)] | None = None
    cache_mb: Annotated[Positive, Field(ge=1)] | None = None


class AtHeadSection(Section):
    """Limits and zones at one head."""

    head_m: Positive
    min_mw: NotNegative | None = None
    max_mw: Positive | None = None
    zones_mw: Zones | None = None


class UnitSection(Section):
    id: Identifier | None = None
    ids: Annotated[tuple[Identifier, ...], Field(min_length=1)] | None = None
    name: Text | None = None

    curve: str | None = None
    hill_chart: str | None = None
    hill_chart_rows: Literal["flow_m3s", "power_mw"] | None = None
    hill_chart_contours: tuple[Axis, Axis] | None = None
    sheet: str | None = None
    polynomial: Annotated[tuple[Number, ...], Field(min_length=1, max_length=8)] | None = None
    interpolation: Literal["linear", "quadratic"] = "linear"
    head_range_m: tuple[Positive, Positive] | None = None
    head_loss_s2_per_m5: NotNegative = 0.0
    head_loss_m: NotNegative = 0.0
    head_loss_percent: Annotated[NotNegative, Field(le=25)] = 0.0
    curve_error_percent: Annotated[NotNegative, Field(le=100)] | None = None

    min_mw: NotNegative
    max_mw: Positive
    max_flow_m3s: Positive | None = None
    zones_mw: Zones = ()
    at_head: tuple[AtHeadSection, ...] = ()

    mode: Mode = "auto"
    min_run_s: NotNegative = 0.0
    min_stop_s: NotNegative = 0.0
    start_priority: Annotated[int, Field(strict=True)] | None = None
    crossing_m3s: Price | None = None
    start_stop_m3s: Price | None = None
    move_m3s_per_mw: Price | None = None

    start_s: NotNegative = 0.0
    ramp_mw_per_min: Positive | None = None
    trip_lockout_s: NotNegative | None = None
    overload_mw: NotNegative = 0.0
    overload_s: NotNegative = 0.0

    @property
    def all_ids(self) -> tuple[str, ...]:
        return self.ids or (self.id or "",)

    def limits_at(self, row: AtHeadSection) -> tuple[float, float, Zones]:
        """The minimum, maximum and zones of a row. What it leaves out is the unit's own."""
        return (
            self.min_mw if row.min_mw is None else row.min_mw,
            self.max_mw if row.max_mw is None else row.max_mw,
            tuple(sorted(self.zones_mw if row.zones_mw is None else row.zones_mw)),
        )

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if (self.id is None) == (self.ids is None):
            raise ValueError("give either id, or ids for several units of this kind")
        if self.ids and self.name:
            raise ValueError("name belongs to one unit: use it with id, not with ids")
        return self

    @model_validator(mode="after")
    def _check_curve(self) -> Self:
        if sum(key is not None for key in (self.curve, self.hill_chart, self.polynomial)) != 1:
            raise ValueError("give exactly one of curve, hill_chart and polynomial")
        layouts = (self.hill_chart_rows is not None) + (self.hill_chart_contours is not None)
        if layouts != (self.hill_chart is not None):
            raise ValueError(
                'hill_chart goes with hill_chart_rows = "flow_m3s" or "power_mw", '
                "or else with hill_chart_contours"
            )
        if self.hill_chart_contours and self.hill_chart_contours.count("head_m") != 1:
            raise ValueError('hill_chart_contours must name "head_m" and one other column')
        if self.head_loss_m and self.head_loss_percent:
            raise ValueError("give either head_loss_m or head_loss_percent")
        if self.polynomial:
            for key in ("sheet", "interpolation", *HEAD_KEYS):
                if key in self.model_fields_set:
                    raise ValueError(f"{key} does not apply to a polynomial")
        if self.head_range_m and self.head_range_m[0] > self.head_range_m[1]:
            raise ValueError("head_range_m must be [lowest, highest]")
        return self

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        _check_limits(self.min_mw, self.max_mw, self.zones_mw)
        if bool(self.overload_mw) != bool(self.overload_s):
            raise ValueError("give both overload_mw and overload_s, or neither")
        if self.overload_mw > self.max_mw * _MAX_OVERLOAD_SHARE:
            raise ValueError(
                f"overload_mw = {self.overload_mw:g} is the power above max_mw; "
                f"expected at most {self.max_mw * _MAX_OVERLOAD_SHARE:g}"
            )
        if len({row.head_m for row in self.at_head}) < len(self.at_head):
            raise ValueError("at_head: a head is given twice")
        for row in self.at_head:
            min_mw, max_mw, zones_mw = self.limits_at(row)
            try:
                # A zone may reach past the row's maximum, but not past the unit's.
                _check_limits(min_mw, self.max_mw, zones_mw)
                _check_limits(min_mw, max_mw, ())
                if max_mw > self.max_mw:
                    raise ValueError(f"max_mw is above the unit's max_mw = {self.max_mw:g}")
            except ValueError as error:
                raise ValueError(f"at_head {row.head_m:g} m: {error}") from None
        return self


class PlantFile(Section):
    version: Annotated[int, Field(strict=True)] = FORMAT_VERSION
    plant: PlantSection
    policy: Policy = Policy()
    units: Annotated[tuple[UnitSection, ...], Field(min_length=1)]
    penstocks: Annotated[tuple[PenstockSection, ...], Field(max_length=256)] = ()
    tailwater: TailwaterSection | None = None
    bands: BandSettings = BandSettings()
    inputs: InputSettings = InputSettings()
    mqtt: MqttSettings = MqttSettings()
    http: HttpSettings = HttpSettings()
    journal: JournalSettings = JournalSettings()
    log: LogSettings = LogSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @model_validator(mode="after")
    def _check_unit_ids(self) -> Self:
        unit_ids = [unit_id for unit in self.units for unit_id in unit.all_ids]
        self.inputs.check_signals(unit_ids)
        check_penstocks(self.penstocks, unit_ids)
        return self

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(f"this release reads version {FORMAT_VERSION}, not {version}")
        return version
