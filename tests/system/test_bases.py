"""Whole 2009 matches against `roaming` on each kind of base. `pytest -s` shows the figures."""

import math

import numpy as np
import pytest

from bus import Lockstep
from bus.message import decoder_for
from dragonbus.config import load_config
from planner.geometry import wrap
from services import topics
from sim.topics import RESULT, Result

LEAST_MEAN_SCORES = {
    "robot.control=velocity": 18,
    "robot.odometry_wheels=false": 18,
    "robot.drive=omni3": 20,
    "robot.drive=omni4": 20,
    "robot.drive=mecanum": 20,
}


def play_and_measure(seed, *overrides):
    """The referee's result, and the pose's errors in mm and degrees while the wheels turn."""
    match = (f"match.seed={seed}", f"match.team={('green', 'red')[seed % 2]}")
    common = ("starter.auto_start=true", "sim.opponent=roaming", "services.display=false")
    config = load_config("eurobot2009", [*common, *match, *overrides])
    runner, errors, results = Lockstep(config.specs(), seed=seed), [], []
    runner.run(0.0)
    body = runner.service("sim").body

    def note(envelope):
        topic = envelope.publication.topic
        if topic == topics.POSE.name and body.wheels_turn:
            pose = decoder_for(topics.PoseEstimate)(envelope.payload)
            turn = abs(math.degrees(wrap(pose.heading - body.heading)))
            errors.append((1000 * math.hypot(pose.x - body.x, pose.y - body.y), turn))
        elif topic == RESULT.name:
            results.append(decoder_for(Result)(envelope.payload))

    runner.taps.append(note)
    assert runner.run(config.match.duration + 10, until=results.__len__)
    return results[0], np.array(errors)


def check_campaign(seeds, least_mean_score, *overrides):
    results, errors = zip(*(play_and_measure(seed, *overrides) for seed in seeds), strict=True)
    scores, pooled = [result.score for result in results], np.vstack(errors)
    usual = np.percentile(pooled, 95, axis=0)
    worst_match = np.max([np.percentile(each, 95, axis=0) for each in errors], axis=0)
    faults = {
        seed: (result.contacts, result.violations)
        for seed, result in zip(seeds, results, strict=True)
        if result.collisions or result.violations or not result.stopped_in_time
    }
    print(f"\n{' '.join(overrides)}: mean score {np.mean(scores):.1f} of {scores}; faults {faults}")
    print(f"95th percentile, mm and degrees: {usual.round(2)}; worst match {worst_match.round(2)}")
    print(f"largest {pooled.max(axis=0).round(1)}")
    assert not faults
    assert np.mean(scores) >= least_mean_score
    assert (usual < (20, 2)).all()


@pytest.mark.parametrize("base", LEAST_MEAN_SCORES)
def test_one_setting_gives_a_robot_that_drives_and_knows_its_pose(base):
    check_campaign([0], 0, base, "match.duration=8")


@pytest.mark.slow
@pytest.mark.timeout(3000)
@pytest.mark.parametrize("base", LEAST_MEAN_SCORES)
def test_thirty_matches_are_clean_and_score(base):
    check_campaign(range(30), LEAST_MEAN_SCORES[base], base)


def test_sideways_with_a_full_load_its_shut_jaws_push_no_puck_of_the_opponent():
    check_campaign([19], 20, "robot.drive=omni3")
