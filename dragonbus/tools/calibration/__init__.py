"""Measures the odometry wheels with the robot's own sensors, and saves the result."""

from dragonbus.tools.calibration.runs import calibrate_live, calibrate_simulated
from dragonbus.tools.calibration.saving import file_to_write, save
from dragonbus.tools.calibration.service import CalibrationResult, SquareDrive

__all__ = [
    "CalibrationResult",
    "SquareDrive",
    "calibrate_live",
    "calibrate_simulated",
    "file_to_write",
    "save",
]
