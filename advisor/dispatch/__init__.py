"""Tables and the choice among optima. Values in, values out."""
