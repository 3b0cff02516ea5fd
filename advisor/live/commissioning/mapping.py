"""Where the plant file says that each signal comes from."""

from dataclasses import dataclass, field

from advisor.live.inputs.formats import own_fields
from advisor.live.inputs.gateway import Gateway
from advisor.live.inputs.payloads import word_of
from advisor.live.inputs.signal import Need, Signal
from advisor.live.inputs.signals import Inputs
from advisor.plant.model import Plant

OWN_FORMAT = "own"
HEADINGS = ("signal", "format", "topic", "found at", "conversion")


@dataclass(frozen=True, slots=True)
class Origin:
    """`path` leads to the value, and `words` has the mode or the state for each raw value."""

    signal: str
    format: str
    topic: str
    tag: str | None = None
    path: str | None = None
    where: dict[str, str | None] = field(default_factory=dict)
    scale: float = 1.0
    offset: float = 0.0
    words: dict[str, str] = field(default_factory=dict)

    @property
    def place(self) -> str:
        """Where in a message the value is."""
        where = ", ".join(f"{path} = {word}" for path, word in self.where.items())
        return " ".join(filter(None, (self.tag, self.path, where and f"({where})")))

    @property
    def conversion(self) -> str:
        parts = [f"{raw} = {word}" for raw, word in self.words.items()]
        parts += [f"× {self.scale:g}"] * (self.scale != 1)
        parts += [f"{self.offset:+g}"] * (self.offset != 0)
        return ", ".join(parts)

    @property
    def cells(self) -> tuple[str, ...]:
        """A row under `HEADINGS`."""
        return self.signal, self.format, self.topic, self.place, self.conversion


def fresh_inputs(plant: Plant) -> tuple[Inputs, Gateway]:
    """The daemon's reading of messages, with nothing that could advise."""
    inputs = Inputs(plant)
    return inputs, Gateway(plant, inputs, f"hydro/{plant.id}/")


def mapping(plant: Plant) -> list[Origin]:
    """The signals that advice needs, and any other that a source maps."""
    return [
        origin_of(plant, signal)
        for signal in fresh_inputs(plant)[0].by_name.values()
        if signal.rules.need is Need.VALID or plant.file.inputs.source_of(signal.name)
    ]


def origin_of(plant: Plant, signal: Signal) -> Origin:
    name = signal.name
    if (source := plant.file.inputs.source_of(name)) is None:
        return Origin(name, OWN_FORMAT, signal.topic or "", path=" or ".join(own_fields(name)))
    mapped = source.signals[key := source.key_of(name) or name]
    return Origin(
        key,
        source.format,
        mapped.topic or source.topic or "",
        mapped.tag,
        mapped.value or source.value,
        {path: word_of(word) for path, word in mapped.where.items()},
        mapped.scale,
        mapped.offset,
        dict(mapped.modes or mapped.states or {}),
    )
