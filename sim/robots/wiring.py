"""Wires that were put on the wrong way, which `doctor --drive` has to find."""

from collections.abc import Collection, Sequence
from typing import Literal

WiringFault = Literal[
    "left_motor_reversed",
    "right_motor_reversed",
    "motors_swapped",
    "left_encoder_reversed",
    "right_encoder_reversed",
    "encoders_swapped",
    "lidar_mirrored",
]


def at_motors(outputs: Sequence[float], faults: Collection[str]) -> list[float]:
    """The speed that each wheel gets. Left is the first wheel, and right the last."""
    speeds = list(outputs)
    if "motors_swapped" in faults:
        speeds[0], speeds[-1] = speeds[-1], speeds[0]
    return _reversed(speeds, faults, "motor")


def at_inputs(travel: Sequence[float], faults: Collection[str]) -> list[float]:
    """What each of the board's counters is told of the wheels' travel."""
    counted = _reversed(list(travel), faults, "encoder")
    if "encoders_swapped" in faults:
        counted[0], counted[-1] = counted[-1], counted[0]
    return counted


def _reversed(values: list[float], faults: Collection[str], part: str) -> list[float]:
    for wheel, side in ((0, "left"), (-1, "right")):
        if f"{side}_{part}_reversed" in faults:
            values[wheel] = -values[wheel]
    return values
