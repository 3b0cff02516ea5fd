"""What each faster path buys: the same work with it and without it, taking turns."""

import itertools
import math
import statistics
from functools import partial
from unittest.mock import patch

from advisor.dispatch.search.labels import DeclinedError
from tests.benchmarks import growth
from tests.benchmarks.decisions import closed_loop
from tests.benchmarks.synthetic import GEHEYAN, TWENTY, TWENTY_WITH_RESERVE, UNLIKE_AND_FINE


def declines(*_):
    return None


def decisions(policy, count, plant):
    """Five rounds of a closed loop."""
    loop = closed_loop(plant, policy, count)
    for _ in range(5):
        yield list(itertools.islice(loop, count // 5))


def builds(plant):
    options = growth.water_options(plant)
    for _ in range(3):
        yield [growth.timed(lambda: growth.build(options))[0]]


def median_decision(count, policy="no-crossing"):
    return f"median `{policy}` decision", partial(decisions, policy, count)


def refuses(*_):
    raise DeclinedError


BUILD = "table build", builds
# The module, what switches it off, the plant, and what is timed.
PATHS = [
    ("search/few_labels", ("search.sharing.walk", declines), "50 unlike", median_decision(60)),
    ("search/one_left_out", ("search.sharing.trade", declines), GEHEYAN, median_decision(500)),
    (
        "search/nearby",
        ("search.sharing.best_nearby", lambda *_: []),
        GEHEYAN,
        median_decision(500, "balanced"),
    ),
    (
        "search/many/best_first",
        ("search.many.choice.BestFirst", refuses),
        TWENTY,
        median_decision(100),
    ),
    (
        "search/many/narrowing",
        ("search.many.choice.Narrowing", refuses),
        TWENTY_WITH_RESERVE,
        median_decision(30, "balanced"),
    ),
    ("tables/repeated_units", ("tables.recurrence.MOST_BREAKPOINTS", 0), TWENTY, BUILD),
    (
        "tables/linear_pieces",
        ("tables.linear_pieces._SHORT_PIECE", math.inf),
        UNLIKE_AND_FINE,
        BUILD,
    ),
    ("tables/screening", ("tables.linear_pieces._SCREEN_LOADS", math.inf), UNLIKE_AND_FINE, BUILD),
]


def with_and_without(plant, switch, rounds):
    """The median seconds with a path, and without it."""
    name, value = switch
    with_s, without_s, others = [], [], rounds(plant)
    for times_s in rounds(plant):
        with_s += times_s
        with patch(f"advisor.dispatch.{name}", value):
            without_s += next(others)
    return statistics.median(with_s), statistics.median(without_s)
