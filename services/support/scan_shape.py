"""What a scan's own numbers say about it."""

import math

import numpy as np
from msgspec.structs import replace

from planner.beams import ALL_ROUND
from services.topics import Scan

_LONGEST_SWEEP = 0.6


def is_sound(scan: Scan) -> bool:
    """Whether it has beams, and its angles and times could be those of a lidar."""
    return (
        scan.ranges.ndim == 1
        and 1e-3 < abs(scan.angle_step) * len(scan.ranges) < 1.5 * math.tau
        and abs(scan.first_angle) < 100
        and abs(scan.duration) <= _LONGEST_SWEEP
        and math.isfinite(scan.time)
        and all(-100 < first <= last < 100 for first, last in scan.blind)
    )


def is_full_turn(scan: Scan) -> bool:
    """Lidars that see all round lose many samples, so their NaN does not prove free space."""
    return abs(scan.angle_step) * len(scan.ranges) > ALL_ROUND * math.tau


def with_blind_beams_at_zero(scan: Scan) -> Scan:
    """NaN would pass for open space. A range of 0 shows nothing, and hides all behind it."""
    if not scan.blind:
        return scan
    angles = scan.first_angle + scan.angle_step * np.arange(len(scan.ranges))
    ranges = scan.ranges.copy()
    for first, last in scan.blind:
        ranges[((angles - first) % math.tau <= last - first) & np.isnan(ranges)] = 0.0
    return replace(scan, ranges=ranges)
