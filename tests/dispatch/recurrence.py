"""The paper's recurrence in plain numpy: one pass over the row for each target."""

import numpy as np


def plain_row(costs):
    row = np.zeros(1)
    for cost in costs:
        after, total = np.full(len(row) + len(cost) - 1, np.inf), np.empty(len(row))
        for x in np.flatnonzero(cost < np.inf).tolist():
            window = after[x : x + len(row)]
            np.minimum(window, np.add(row, cost[x], out=total), out=window)
        row = after
    return row
