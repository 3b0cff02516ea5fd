"""Real-time advice on sharing a hydropower plant's load among its units."""

from advisor.dispatch.advice import Advice
from advisor.dispatch.dispatcher import Dispatcher
from advisor.plant.errors import InputError, TooLargeError
from advisor.plant.loading import load_plant
from advisor.plant.model import Plant

__all__ = ["Advice", "Dispatcher", "InputError", "Plant", "TooLargeError", "load_plant"]
