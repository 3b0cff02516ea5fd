"""Reads the logs that plants export."""

from simulators.logs.log import Log, add_log_options, open_log
from simulators.logs.rows import Row, Skipped

__all__ = ["Log", "Row", "Skipped", "add_log_options", "open_log"]
