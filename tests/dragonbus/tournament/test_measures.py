import math

import msgspec
import numpy as np
import pytest

from dragonbus.tournament import Entry
from dragonbus.tournament.match_observer import pose_errors
from dragonbus.tournament.outcome import Outcome
from dragonbus.tournament.report.coverage import never_taken
from dragonbus.tournament.report.histogram import bins_of
from dragonbus.tournament.statistics import compare, mean_interval, summarize
from fsm.analysis.layout import ChartLayout, StateLayout, TransitionLayout
from services.chart_topics import TakenTransition


@pytest.fixture(scope="module")
def verdict():
    (job,) = Entry("eurobot2009").match_jobs(range(1), 1.0, traced=False)
    blank = Outcome.broken(job, "").match
    sound = {"digest": "0", "crashes": (), "stopped_in_time": True}
    return lambda **fields: msgspec.structs.replace(blank, **(sound | fields))


@pytest.mark.parametrize(("count", "student"), [(2, 12.706), (3, 4.303), (10, 2.262), (201, 1.972)])
def test_the_interval_follows_the_table_of_students_t(count, student):
    values = np.random.default_rng(count).normal(0, 100, count)
    low, high = mean_interval(values.tolist())
    error = values.std(ddof=1) / math.sqrt(count)
    assert (high - low) / 2 / error == pytest.approx(student, abs=0.001)


def test_pairing_finds_a_small_gain_under_a_wide_spread(verdict):
    scores = [3, 40, 17, 25, 9, 33]
    first = [verdict(seed=seed, score=score + 1 + seed % 2) for seed, score in enumerate(scores)]
    second = [verdict(seed=seed, score=score) for seed, score in enumerate(scores)]
    comparison = compare([*first, verdict(seed=99, score=500)], reversed(second))
    assert (comparison.pairs, comparison.mean_difference, comparison.better) == (6, 1.5, 6)
    assert comparison.interval == (0.925, 2.075)
    assert comparison.in_words("A", "B").startswith("A scores more")
    assert compare(second, first).in_words("A", "B").startswith("B scores more")
    assert compare(first[:1], second).interval is None


def test_the_summary_counts_each_kind_of_trouble(verdict):
    matches = [
        verdict(seed=1, score=9, opponent_score=3, contacts=("we were hit",)),
        verdict(seed=2, score=3, opponent_score=3, collisions=2),
        verdict(seed=3, opponent_score=3, violations=("moved",), stopped_in_time=False),
        verdict(seed=4, digest=None, crashes=("gone",), stopped_in_time=False),
    ]
    summary = summarize(matches)
    assert (summary.mean_score, summary.wins, summary.draws, summary.losses) == (3, 1, 1, 1)
    counts = (summary.collisions, summary.violations, summary.late_stops, summary.crashes)
    assert (counts, summary.bad_seeds) == ((2, 1, 1, 1), (2, 3, 4))
    assert [bool(match.troubles) for match in matches] == [False, True, True, True]
    assert summarize([]).mean_score is None


def circling(times, miss=0.0, twist=0.0):
    heading = np.angle(np.exp(1j * (3 * times + twist)))
    return np.column_stack((times, np.cos(times) + miss, np.sin(times), heading))


def test_pose_errors_do_not_count_timing_or_a_dead_localizer():
    truth, often = circling(np.arange(1, 30, 0.1)), np.arange(0.007, 31, 0.02)
    often = often[(often < 10) | (often > 12)]
    lapse = 0.2 * ((often > 20) & (often < 20.5))
    estimates = circling(often, 0.01 + lapse, math.radians(1))
    odometry = circling(np.arange(0.047, 31, 0.1), 0.05, math.radians(-4))
    estimate, _ = pose_errors(truth, estimates, odometry)
    assert msgspec.structs.astuple(estimate) == pytest.approx((0.01, 0.21, 1, 1), abs=0.001)
    _, plain = pose_errors(truth, circling(often, 0.01), odometry)
    assert msgspec.structs.astuple(plain) == pytest.approx((0.05, 0.05, 4, 4), abs=0.001)
    assert pose_errors(truth, estimates, odometry[:0])[1] is None
    assert pose_errors(truth[:0], estimates, odometry) == (None, None)


def test_taken_transitions_are_matched_to_their_arrows():
    parents = {"S": None, "a": "S", "b": "S"}
    states = [StateLayout(i, i, p, "state", False, False, (), "", 0) for i, p in parents.items()]
    edges = {
        "returns": TransitionLayout("a", "b", "", "", 1),
        "base": TransitionLayout("a", "b", "Failure", "", 2),
        "go": TransitionLayout("b", "a", "Go", "", 3),
        "stop": TransitionLayout("b", "a", "Stop", "", 4),
        "skip": TransitionLayout("b", "S", "Skip", "", 5, ends=True, shared=True),
    }
    chart = ChartLayout("S", tuple(states), tuple(edges.values()), ())

    def used(*move):
        missed = never_taken(chart, [TakenTransition(*move)])
        return [name for name, edge in edges.items() if edge not in missed]

    assert used("a", "b", "") == ["returns"]
    assert used("a", "b", "Blocked") == ["base"]
    assert used("b", "a", "Stop") == ["stop"]
    assert used("S", None, "Skip") == ["skip"]


@pytest.mark.parametrize("values", [[0], [25, 25, 3], [-7, 0, 4], list(range(-50, 5000, 7))])
def test_a_histogram_counts_every_value(values):
    assert sum(each.counts[0] for each in bins_of([values])) == len(values)
