"""Real-time advice on sharing a hydropower plant's load among its units."""

from advisor.dispatch.advice import Advice
from advisor.dispatch.dispatcher import Dispatcher
from advisor.optima.find import Optima, Region, Solution, find_optima
from advisor.optima.sweep import Verification, verify
from advisor.plant.errors import InputError, TooLargeError
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant

__all__ = [
    "Advice",
    "Dispatcher",
    "InputError",
    "Optima",
    "Plant",
    "Region",
    "Solution",
    "TooLargeError",
    "Verification",
    "find_optima",
    "load_plant",
    "verify",
]
