"""Many identical units, which are counted and not told apart. Read `order`, then `choice`."""
