"""Following a trajectory, and checking it against the map on the way."""
