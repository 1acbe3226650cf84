"""Where the robot is: odometry, corrected by the rangefinder and by ultrasonic beacons."""

from services.localizer.scans import ScanPlacer
from services.localizer.service import Localizer
from services.localizer.settings import LocalizerSettings
from services.topics.can import COUNTER_MODULUS

__all__ = ["COUNTER_MODULUS", "Localizer", "LocalizerSettings", "ScanPlacer"]
