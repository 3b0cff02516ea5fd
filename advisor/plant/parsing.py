"""Finds a plant file and parses its text, reporting each fault by file and key."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from advisor.plant.errors import InputError, TooLargeError
from advisor.plant.schema import PlantFile

MAX_FILE_BYTES = 1_000_000
_IN_TOML_TERMS = {
    "missing": "is missing",
    "tuple_type": "should be a list",
    "model_type": "should be a table",
}


def bundled(name: str) -> Path:
    """A file of `config/`, which a wheel carries inside the package."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "bundled"
    return (folder if folder.is_dir() else package.parent / "config") / name


def locate(path: str | PathLike[str]) -> Path:
    given = Path(path)
    if isinstance(path, str) and path.replace("-", "").isalnum() and len(path) < 64:
        shipped = bundled(f"{path}.toml")
        if not given.is_file() and shipped.is_file():
            return shipped
    return given


def parse_plant_file(path: Path) -> PlantFile:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError(f"{path}: larger than the limit of {MAX_FILE_BYTES:,} bytes")
    try:
        table = tomllib.loads(content.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line}: not UTF-8; save the file as UTF-8") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    try:
        return PlantFile.model_validate(table)
    except ValidationError as error:
        faults = error.errors()
        # A list whose items are wrong is also reported as too short, which only misleads.
        causes = [fault for fault in faults if fault["type"] != "too_short"] or faults
        raise InputError("\n".join(f"{path}: {_describe(f, table)}" for f in causes)) from None


def _describe(fault: ErrorDetails, table: dict[str, Any]) -> str:
    keys = list(fault["loc"])
    parts = []
    if len(keys) > 1 and keys[0] == "units" and isinstance(keys[1], int):
        parts.append(f"unit {_unit_label(table['units'][keys[1]], keys[1])}")
        keys = keys[2:]
    if keys:
        place = "".join(f"[{key + 1}]" if isinstance(key, int) else f".{key}" for key in keys)
        parts.append(place.lstrip("."))
    cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ")
    return ": ".join([*parts, _IN_TOML_TERMS.get(fault["type"], cause)])


def _unit_label(section: object, index: int) -> str:
    name = section.get("id", section.get("ids")) if isinstance(section, dict) else None
    if isinstance(name, list) and name:
        name = name[0]
    return name if isinstance(name, str) and name.isprintable() else f"number {index + 1}"
