"""The `advisor` commands and their terminal output."""
