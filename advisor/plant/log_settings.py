"""The `[log]` section: how to read this plant's exported logs."""

from advisor.plant.section import Section


class LogSettings(Section):
    pass
