"""The commands of `advisor-sim`."""
