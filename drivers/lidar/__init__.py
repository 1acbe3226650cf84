"""Rangefinder protocols: a parser for each, and the driver that starts the sensor and reads it."""
