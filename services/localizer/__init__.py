"""Where the robot is: odometry, corrected by the rangefinder and by ultrasonic beacons."""

from services.localizer.scans import ScanPlacer
from services.localizer.service import Localizer
from services.localizer.settings import LocalizerSettings

__all__ = ["Localizer", "LocalizerSettings", "ScanPlacer"]
