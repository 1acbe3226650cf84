"""The map as a grid, what the rangefinder adds to it, and collision tests against it."""
