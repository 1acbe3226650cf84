"""Whole matches in lockstep, through every service."""

import pytest

from dragonbus.tournament import Entry, run_tournament
from tests.games.matches import assert_clean, played


def is_complete(details):
    return bool(details["protected"] and details["towers"] and details["squares"] >= 3)


def test_it_secures_a_pawn_reads_a_king_and_builds_on_three_squares():
    result, _ = played("eurobot2011", "match.seed=1", "match.team=blue", "match.duration=65")
    assert_clean(result)
    assert is_complete(result.details), result
    assert result.details["towers"][0] == "king on 2"
    assert result.details["barcodes_read"] >= 2
    assert result.details["barcodes_misread"] == 0


@pytest.mark.slow
def test_nine_draws_in_ten_are_played_completely_and_the_point_planner_scores_less():
    entry = Entry("eurobot2011", alternate_teams=True)
    versus = entry.varied(None, ["planner.kind=point"])
    footprint, point = run_tournament(entry, range(1, 51), versus=versus).sides
    for side in footprint, point:
        print(side.summary, sum(is_complete(match.details) for match in side.matches), "complete")
    assert not footprint.summary.bad_seeds
    assert sum(is_complete(match.details) for match in footprint.matches) >= 45
    assert not any(match.details["barcodes_misread"] for match in footprint.matches)
    assert footprint.summary.mean_score > point.summary.mean_score > 0
