"""Tools for study and tests: logs, replay, a virtual plant and the demo."""
