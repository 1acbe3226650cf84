"""A rangefinder's own clock, against ours."""

import math

from drivers.lidar.sweep import Sweep


class DeviceClock:
    """Puts a sensor's time stamps on our clock.

    Transport only ever adds delay, so the scan that came quickest gives the offset between the
    clocks. Jitter and queues then drop out, and a scan that waited is known to be old.
    """

    _DRIFT = 500e-6  # the two crystals differ by less than this

    def __init__(self) -> None:
        self._offset = math.inf
        self._previous = math.inf

    def began(self, sweep: Sweep, arrival: float) -> float:
        """When the sweep's first beam was measured, given when its last byte arrived."""
        elapsed = sweep.device_time - self._previous
        self._previous = sweep.device_time
        observed = arrival - sweep.duration - sweep.device_time
        # A device clock that did not advance has wrapped or restarted.
        kept = self._offset + self._DRIFT * elapsed if elapsed > 0 else math.inf
        self._offset = min(kept, observed)
        return sweep.device_time + self._offset
