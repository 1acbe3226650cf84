"""Feetech and Dynamixel bus servos: their packets, and what their registers mean."""
