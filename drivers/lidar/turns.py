"""From a spinning lidar's samples to whole turns: where they end, when, and on an even grid."""

import math
from collections import deque
from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.lidar.packets import Floats, Samples

_FARTHEST_BACK = 30.0  # degrees; a smaller step back is a sample out of order, not a lost turn
_MOST_SAMPLES = 20000
_AT_SEAM = 1.5
_NARROWEST_LOSS = 3.0
_FASTEST_TURN = 0.04


class Turn(NamedTuple):
    """The samples between two crossings of the seam."""

    samples: Samples
    whole: bool
    """False if the stream began or ended within it."""
    number: int


class TurnSplitter:
    """Cuts samples into turns where the head passes `seam_deg`."""

    def __init__(self, seam_deg: float = 0.0) -> None:
        self.turned = 0.0
        """Turns from the seam before the first sample to the newest sample."""
        self._seam = seam_deg
        self._previous: float | None = None
        self._position = 0.0
        self._parts: list[Samples] = []
        self._count = 0
        self._whole = False

    def add(self, samples: Samples) -> list[Turn]:
        """The turns that these samples end."""
        head = samples.head_deg
        if self._previous is None:
            self._previous, self._position = head[0], (head[0] - self._seam) % 360
            self._whole = self._position < _AT_SEAM
        steps = head - np.concatenate(([self._previous], head[:-1]))
        positions = self._position + ((steps + _FARTHEST_BACK) % 360 - _FARTHEST_BACK).cumsum()
        self._previous, self._position = head[-1], positions[-1]
        reached = np.maximum.accumulate(positions) / 360 + 1e-9  # the sum is not exact
        turns, start = [], 0
        for number in range(int(self.turned), int(reached[-1])):
            stop = int(reached.searchsorted(number + 1))
            self._parts.append(samples.part(start, stop))
            turns.append(self._close(number))
            start = stop
        self.turned = max(self.turned, float(reached[-1]))
        self._parts.append(samples.part(start) if start else samples)
        self._count += len(head) - start
        if self._count > _MOST_SAMPLES:  # the head stands still
            self._parts, self._count, self._whole = [samples.part(-1)], 1, False
        return turns

    def finish(self) -> list[Turn]:
        """The turn within which the stream ends."""
        self._whole &= self.turned % 1 > 1 - _AT_SEAM / 360
        return [self._close(int(self.turned))] if self._count else []

    def _close(self, number: int) -> Turn:
        samples = Samples(*map(np.concatenate, zip(*self._parts, strict=True)))
        turn = Turn(samples, bool(self._whole), number)
        self._parts, self._count, self._whole = [], 0, True
        return turn


class TurnClock:
    """Dates turns by how far the head had turned when bytes arrived.

    Transport only adds delay. So a turn ends no later than a period after the one before, and
    turns that waited in a buffer are known to be old.
    """

    _DRIFT = 1.02
    _NEW_SPEED = 0.03

    def __init__(self, now: float, turned: float) -> None:
        self.period: float | None = None
        """Seconds a turn, once bytes have come at a pace that a real sensor can have."""
        self._periods: deque[float] = deque(maxlen=5)
        self._measured = now, turned
        self._anchor = math.inf, 0

    def measure(self, now: float, turned: float) -> None:
        """Notes that the head had made `turned` turns by `now`. Call it when a turn has ended."""
        then, before = self._measured
        if turned - before < 0.5:
            return
        self._measured = now, turned
        if (period := (now - then) / (turned - before)) >= _FASTEST_TURN:
            self._periods.append(period)
            period = median(self._periods)
            if abs(period - (self.period or 0)) > self._NEW_SPEED * period:
                self._anchor = math.inf, 0
            self.period = period

    def ended(self, turn: Turn, now: float, turned: float) -> float:
        """When this turn ended, given that the head had made `turned` turns by `now`."""
        period, (time, number) = self.period or 0.0, self._anchor
        observed = now - (turned - turn.number - 1) * period
        time = min(observed, time + (turn.number - number) * period * self._DRIFT)
        self._anchor = time, turn.number
        return time


def sample_step(samples: Samples) -> float:
    """The usual degrees from one sample to the next."""
    steps = np.sort(np.diff(samples.head_deg) % 360)
    return min(max(float(steps[len(steps) // 2]), 0.1), 4.0) if len(steps) else 4.0


def lost_sectors(samples: Samples) -> tuple[Floats, Floats]:
    """The head's angles, from and to, between which packets were lost. `to` may pass 360."""
    head = np.sort(samples.head_deg)
    following = np.append(head[1:], head[0] + 360)
    lost = following - head > max(_NARROWEST_LOSS, 3 * sample_step(samples))
    return head[lost], following[lost]


def with_lost_sectors_from(samples: Samples, earlier: Samples) -> Samples | None:
    """A turn, with what an earlier one saw where packets were lost. None if half is lost."""
    starts, stops = lost_sectors(samples)
    if not len(starts):
        return samples
    if (stops - starts).sum() > 180:
        return None
    past = (earlier.head_deg[:, None] - starts) % 360
    wanted = (past < stops - starts).any(axis=1)
    return Samples(
        *(np.append(new, old[wanted]) for new, old in zip(samples, earlier, strict=True))
    )


def on_grid(samples: Samples, lag_deg: float) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Ranges in metres in even sectors, counter-clockwise from behind, and which were lost.

    A sector takes its nearest echo, so a post that a single sample hit is kept.
    """
    count = round(360 / sample_step(samples))
    sectors = ((180 - samples.echo_deg) % 360 * (count / 360)).astype(np.intp) % count
    ranges = np.full(count, np.inf)
    np.minimum.at(ranges, sectors, np.where(samples.millimetres > 0, samples.millimetres, np.inf))
    ranges[np.isinf(ranges)] = np.nan
    # Uneven angles leave single sectors without a sample, which must not be holes in a wall.
    (skipped,) = (np.bincount(sectors, minlength=count) == 0).nonzero()
    ranges[skipped] = np.minimum(ranges[skipped - 1], ranges[(skipped + 1) % count])
    lost = np.zeros(count, np.bool_)
    for start, stop in zip(*lost_sectors(samples), strict=True):
        first, last = ((180 - at + lag_deg) * count / 360 for at in (stop, start))
        lost[np.arange(math.floor(first) + 1, math.floor(last)) % count] = True
    return (ranges / 1000).astype(np.float32), lost & np.isnan(ranges)
