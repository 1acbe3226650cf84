"""Full matches, on seeds that the strategy was not tuned on."""

import pytest

from dragonbus.tournament import Entry, run_tournament
from dragonbus.tournament.statistics import mean_interval

pytestmark = [pytest.mark.slow, pytest.mark.timeout(7200)]

BASELINE = "match.strategy=baseline"


def campaign(*overrides, **opponent):
    """Neither robot may cause a collision, or be stood off for over 30 s."""
    entry = Entry("sick2018", overrides=overrides, alternate_teams=True, **opponent)
    side = run_tournament(entry, range(7001, 7009), jobs=1).sides[0]
    print(side.title, side.summary, lead(side.matches))
    print("longest stand-off", max(match.details["longest_stand_off"] for match in side.matches))
    assert not side.summary.bad_seeds
    assert side.summary.estimate_error.worst_m < 0.1
    for match in side.matches:
        assert not match.opponent_collisions, match
        for details in filter(None, (match.details, match.opponent_details)):
            assert details["longest_stand_off"] <= 30, match
    return side.matches


def mean(matches, key="score"):
    return sum(getattr(match, key) for match in matches) / len(matches)


def lead(matches):
    return mean_interval([match.score - match.opponent_score for match in matches])


def test_alone_extended_scores_72_and_no_less_than_baseline():
    assert mean(campaign()) >= max(72, mean(campaign(BASELINE)))


@pytest.mark.parametrize("name", ["blocker", "spoiler"])
def test_it_scores_against_an_opponent_that_gets_in_the_way(name):
    assert mean(campaign(opponent=name)) >= 36


def test_the_rival_is_a_match_for_extended_and_beats_baseline():
    extended, baseline = campaign(opponent="rival"), campaign(BASELINE, opponent="rival")
    assert min(mean(extended), mean(extended, "opponent_score")) >= 45
    assert lead(baseline)[1] < 0


def test_against_itself_the_two_means_agree():
    low, high = lead(campaign(opponent="self"))
    assert low <= 0 <= high


def test_extended_beats_baseline():
    assert lead(campaign(opponent="self", opponent_set=(BASELINE,)))[0] > 0
