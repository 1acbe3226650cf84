"""Runs a robot as processes under supervisord."""
