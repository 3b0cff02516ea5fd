"""Units, curves, head bands and the plant file."""
