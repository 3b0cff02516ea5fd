"""Independent answers to check the engine against. They share only the plant model with it."""
