"""Sums up matches, and compares two entries that played the same seeds."""

import math
import statistics
from collections.abc import Iterable, Sequence

import msgspec

from dragonbus.tournament.outcome import PlayedMatch, PoseError

CONFIDENCE = 0.95

Interval = tuple[float, float]


class Summary(msgspec.Struct, frozen=True):
    """A match that broke down scores nothing, and is neither won, drawn nor lost."""

    matches: int
    mean_score: float | None
    mean_score_interval: Interval | None
    min_score: int | None
    median_score: float | None
    max_score: int | None
    mean_opponent_score: float | None
    wins: int
    draws: int
    losses: int
    collisions: int
    violations: int
    late_stops: int
    crashes: int
    bad_seeds: tuple[int, ...]
    estimate_error: PoseError | None  # each figure is the largest of any match
    odometry_error: PoseError | None
    mean_opponent_score_interval: Interval | None = None
    opponent_collisions: int = 0  # these two are judged for the opponent `self` alone
    opponent_violations: int = 0


class Comparison(msgspec.Struct, frozen=True):
    """The first entry's score less the second's, seed by seed."""

    pairs: int
    mean_difference: float | None
    interval: Interval | None
    confidence: float
    better: int
    equal: int
    worse: int

    def in_words(self, first: str, second: str) -> str:
        if self.interval is None:
            return "A comparison needs at least two seeds that both have played."
        low, high = self.interval
        verdict = "These seeds do not tell them apart"
        if low > 0 or high < 0:
            verdict = f"{first if low > 0 else second} scores more"
        return (
            f"{verdict}: {first} less {second} is {self.mean_difference:+.2f} a match "
            f"({self.confidence:.0%} interval {low:+.2f} to {high:+.2f}). {first} did better on "
            f"{self.better} seeds, the same on {self.equal} and worse on {self.worse}."
        )


def summarize(matches: Sequence[PlayedMatch]) -> Summary:
    scores = [match.score for match in matches]
    judged = [match for match in matches if match.judged]
    wins, draws, losses = _signs([match.score - match.opponent_score for match in judged])
    return Summary(
        matches=len(matches),
        mean_score=_mean(scores),
        mean_score_interval=mean_interval(scores),
        min_score=min(scores, default=None),
        median_score=statistics.median(scores) if scores else None,
        max_score=max(scores, default=None),
        mean_opponent_score=_mean([match.opponent_score for match in matches]),
        wins=wins,
        draws=draws,
        losses=losses,
        collisions=sum(match.collisions for match in matches),
        violations=sum(len(match.violations) for match in matches),
        late_stops=sum(not match.stopped_in_time for match in judged),
        crashes=sum(len(match.crashes) for match in matches),
        bad_seeds=tuple(match.seed for match in matches if not match.clean),
        estimate_error=_largest(match.estimate_error for match in matches),
        odometry_error=_largest(match.odometry_error for match in matches),
        mean_opponent_score_interval=mean_interval([match.opponent_score for match in matches]),
        opponent_collisions=sum(match.opponent_collisions for match in matches),
        opponent_violations=sum(len(match.opponent_violations) for match in matches),
    )


def differences(first: Iterable[PlayedMatch], second: Iterable[PlayedMatch]) -> list[int]:
    theirs = {match.seed: match.score for match in second}
    return [match.score - theirs[match.seed] for match in first if match.seed in theirs]


def compare(first: Iterable[PlayedMatch], second: Iterable[PlayedMatch]) -> Comparison:
    gains = differences(first, second)
    return Comparison(len(gains), _mean(gains), mean_interval(gains), CONFIDENCE, *_signs(gains))


def mean_interval(values: Sequence[float]) -> Interval | None:
    """Student's interval for the mean."""
    if len(values) < 2:
        return None
    mean, error = statistics.fmean(values), statistics.stdev(values) / math.sqrt(len(values))
    reach = _student_quantile(len(values) - 1) * error
    return round(mean - reach, 3), round(mean + reach, 3)


def _student_quantile(freedom: int) -> float:
    """With t = sqrt(freedom) tan(a), the density of a is proportional to cos(a)^(freedom - 1)."""
    scale = 2 * math.exp(math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2))
    wanted = CONFIDENCE * math.sqrt(math.pi) / scale
    step = 1e-4 / math.sqrt(freedom)
    angle = area = 0.0
    while area + (strip := step * math.cos(angle + step / 2) ** (freedom - 1)) < wanted:
        angle, area = angle + step, area + strip
    return math.sqrt(freedom) * math.tan(angle + step * (wanted - area) / strip)


def _mean(values: Sequence[int]) -> float | None:
    return round(statistics.fmean(values), 3) if values else None


def _signs(values: Sequence[int]) -> tuple[int, int, int]:
    return sum(v > 0 for v in values), sum(v == 0 for v in values), sum(v < 0 for v in values)


def _largest(errors: Iterable[PoseError | None]) -> PoseError | None:
    rows = [msgspec.structs.astuple(error) for error in errors if error]
    return PoseError(*map(max, zip(*rows, strict=True))) if rows else None
