"""A strategy that chases a moving goal, on the reference robot and a plain table."""

import pytest

from fsm import State, first
from planner.geometry import Pose
from services import topics
from services.strategy import Player
from tests.games.matches import assert_clean, played

HALTS_AT = 2.2


def runaway(robot):
    return Pose(min(1.2 + 0.5 * robot.elapsed, HALTS_AT), 1.5, 0.0)


class Chaser(State[Player]):
    async def run(self):
        await self.context.chase(lambda: runaway(self.context))


class Quitter(State[Player]):
    async def run(self):
        await first(self.context.chase(lambda: runaway(self.context)), self.sleep(1.5))
        await self.sleep(60)


def poses_of(strategy):
    chosen = (f"match.strategies.it={__name__}:{strategy}", "match.strategy=it")
    result, heard = played("reference", *chosen, "match.duration=7")
    assert_clean(result)
    return [pose for _, pose in heard[topics.POSE]]


def test_a_moving_goal_is_reached_where_it_halts_with_no_stop_on_the_way():
    poses = poses_of("Chaser")
    assert (poses[-1].x, poses[-1].y) == pytest.approx((HALTS_AT, 1.5), abs=0.11)
    assert min(pose.speed for pose in poses if 0.7 < pose.x < 1.9) > 0.1


def test_a_chase_that_is_given_up_stops_the_robot():
    poses = poses_of("Quitter")
    assert poses[0].x + 0.1 < poses[-1].x < HALTS_AT - 0.5
