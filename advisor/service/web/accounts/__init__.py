"""What the advice achieved, from the measured outputs: the page's "Did it help?" and its counters.

`wear`, `following` and `water` each turn samples of the plant into one kind of figure. `sampling`
feeds the first two, and `totals` adds everything up by shift and day. None of them reads a clock.
"""
