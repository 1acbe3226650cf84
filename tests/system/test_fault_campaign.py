import pytest

from dragonbus.tournament import Entry, run_tournament
from tests.system.fault_campaign import MAST, play_one, summarize


@pytest.mark.parametrize("matches", [6, pytest.param(1000, marks=pytest.mark.slow)])
def test_no_mix_of_faults_ends_in_a_collision_or_in_motion_after_a_stop(matches):
    outcomes = [play_one(seed) for seed in range(1, matches + 1)]
    summarize(outcomes)
    assert [each for each in outcomes if each.wrong] == []
    assert sum(each.driven > 0.3 and each.nearest < 0.3 for each in outcomes) >= matches / 2


@pytest.mark.slow
def test_a_lidar_that_sees_only_masts_and_people_plays_whole_matches():
    crowd = ("sim.bystanders=12", "sim.bystander_distance=[0.2, 0.37]")
    settings = ("rangefinder.protocol=rplidar", *MAST, *crowd)
    entry = Entry("eurobot2009", overrides=settings, opponent="roaming", alternate_teams=True)
    summary = run_tournament(entry, range(1, 31)).sides[0].summary
    print(summary)
    assert summary.bad_seeds == ()
    assert summary.mean_score >= 15
