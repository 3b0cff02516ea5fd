"""The operator's page: its state as JSON, its trials, and the files that draw it."""
