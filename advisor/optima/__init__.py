"""Every optimum of a load, read from the tables. `find` is the way in, and `graph` the theory."""
