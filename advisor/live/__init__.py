"""Readings and the time in, advice out. No I/O and no clock."""
