"""Reads the logs that plants export."""

from simulators.logs.log import Log, open_log
from simulators.logs.options import add_log_options
from simulators.logs.rows import Row, Skipped

__all__ = ["Log", "Row", "Skipped", "add_log_options", "open_log"]
