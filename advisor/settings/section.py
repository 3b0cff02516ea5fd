"""What every section of the plant file shares: strictness and the kinds of value."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from advisor.errors import near_miss


def parsed_by(parse: Callable[[str], object]) -> AfterValidator:
    """Refuses a text on which `parse` raises `ValueError`, and keeps any other as written."""

    def check(text: str) -> str:
        parse(text)
        return text

    return AfterValidator(check)


def _topic_level(text: str) -> str:
    if not text.isprintable() or text != text.strip() or any(mark in text for mark in "/+#"):
        raise ValueError(
            f"{text!r} cannot be part of an MQTT topic: leave out / + #, control characters "
            "and spaces at the ends (`name` takes any text)"
        )
    return text


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-1e9, le=1e9)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, gt=0, le=1e9)]
NotNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=1e9)]
Price = Annotated[float, Field(strict=True, ge=0)]
Identifier = Annotated[str, Field(min_length=1, max_length=64), AfterValidator(_topic_level)]
Text = Annotated[str, Field(max_length=500)]
Mode = Literal["auto", "must-run", "fixed", "unavailable"]
OperatingState = Literal[
    "stopped", "starting", "spinning", "condensing", "generating", "stopping", "tripped"
]


class Section(BaseModel):
    """A frozen TOML table in which an unknown key is an error that suggests the near miss."""

    model_config = ConfigDict(frozen=True, extra="forbid", hide_input_in_errors=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            unknown = [
                f"unknown key {key!r}: {near_miss(key, cls.model_fields)}"
                for key in table
                if key not in cls.model_fields
            ]
            if unknown:
                raise ValueError("; ".join(unknown))
        return table
