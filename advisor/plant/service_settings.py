"""The sections that only the daemon reads."""

from advisor.plant.section import Positive, Section


class MqttSettings(Section):
    broker: str = "mqtt://127.0.0.1:1883"
    valid_for_s: Positive | None = None


class HttpSettings(Section):
    listen: str = "127.0.0.1:9780"


class JournalSettings(Section):
    pass
