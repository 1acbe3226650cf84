import pytest

from dragonbus.tournament import Entry, run_tournament
from fsm import State
from games.canhunt import topics
from games.canhunt.strategy import hunt
from games.canhunt.strategy.candidates import Candidates
from games.canhunt.world.cans import CAN, DECOYS
from planner.geometry import Pose
from services import topics as standard
from services.strategy.match_chart import Halted
from tests.games.canhunt.room import Hunting
from tests.games.matches import assert_clean, played

NEAR_CAN = (CAN, 1.15, 1.05)
LEAVES = [
    *(hunt.Survey, hunt.MoveAround, hunt.Approach, hunt.Recognise),
    *(hunt.Turn, hunt.Touch, hunt.Load, hunt.BackOff, hunt.GoHome, hunt.Unload),
]


def test_a_hidden_can_comes_home_from_a_furnished_room():
    result, heard = played("canhunt", "match.seed=11")
    assert_clean(result)
    assert (result.score, result.details["hidden"]) == (1, 1)
    assert result.sim_seconds < 60
    assert {"no", "can"} <= {m.label for _, sent in heard[standard.MARKERS] for m in sent.markers}


def test_it_passes_a_decoy_by_and_starts_again_after_each_can():
    room = Hunting((DECOYS[5], 1.0, 1.0), (CAN, 1.3, 0.5), (CAN, 0.5, 1.3))
    assert room.run(40, until=lambda: room.sim.referee.finished)
    result = room.sim.referee.result(0)
    assert (result.score, result.collisions, result.violations) == (2, 0, ())
    progress = room.traffic[topics.PROGRESS][-1][1]
    assert (progress.decoys, progress.home) == (1, 1)


def test_a_motion_error_returns_to_the_survey():
    room = Hunting((CAN, 1.8, 1.8))
    assert room.reaches(hunt.Recognise) and room.reaches(hunt.Approach)
    room.run(0.2)
    x, y = room.traffic[standard.ROUTE][-1][1].points[-1]
    room.command("place", "bag", x=x, y=y, radius=0.1)
    assert room.reaches(hunt.Survey, 4)
    assert room.traffic["chart/step/main"][-1][1]["event"] == "Unreachable"
    assert room.reaches(hunt.Load)
    assert not room.sim.referee.contacts


@pytest.mark.parametrize(("allowed", "reverses"), [("false", False), ("true", True)])
def test_a_jump_of_the_pose_in_a_turn_does_not_send_it_backward(allowed, reverses):
    room = Hunting((CAN, 0.3, 1.6), overrides=[f"motion.back_into_place={allowed}"])
    assert room.reaches(hunt.Approach)
    room.run(0.15)
    robot, since = room.strategy.player, room.runner.now
    jump = standard.Place(*robot.pose.moved(0.05))
    room.runner.act("strategy", lambda: room.strategy.publish(standard.SET_POSE, jump))
    room.run(0.2)
    speeds = [sent.speed for time, sent in room.traffic[standard.VELOCITY] if time > since]
    assert (min(speeds) < -0.05) == reverses


def test_a_new_round_starts_with_the_old_room_forgotten():
    room = Hunting(NEAR_CAN, (DECOYS[0], 0.6, 0.2))
    assert room.reaches(hunt.GoHome)
    room.run(1.5)
    assert len(room.traffic[standard.MAP][-1][1].seen)
    reset = standard.MatchCommand("stop"), standard.MatchCommand("reset")
    display = room.runner.service("display")
    room.runner.act("display", lambda: [display.publish(standard.MATCH_COMMAND, c) for c in reset])
    room.run(0.8)
    assert room.sim.round == 1
    assert not len(room.traffic[standard.MAP][-1][1].seen)
    assert not room.traffic[standard.MARKERS][-1][1].markers


def test_a_far_can_that_no_scan_bears_out_is_not_chased():
    room = Hunting()
    room.run(0.3)
    known, lens = Candidates((0.6, 0.6)), Pose(0.6, 0.6, 0.8)
    beams = room.strategy.player._beams
    assert known.note_picture(lens, 0.5, [(4.4, 5.3)], beams) == []
    [can] = known.note_picture(lens, 0.5, [(1.2, 1.2)], beams)
    assert known.open == [can]


def test_every_state_in_which_time_passes_is_stopped_below():
    states = {s for s in vars(hunt).values() if isinstance(s, type) and issubclass(s, State)}
    assert states - {State, hunt.Hunt, hunt.Pursue, hunt.Get} == set(LEAVES)


@pytest.mark.parametrize("state", LEAVES, ids=lambda state: state.__name__)
def test_the_emergency_stop_ends_the_activity_of(state):
    room = Hunting() if state is hunt.MoveAround else Hunting(NEAR_CAN)
    main, sim, heard = room.strategy.main, room.sim, room.traffic
    if state is hunt.Recognise:
        room.command("unplug", "camera")  # or the picture comes before the stop does
    assert room.reaches(state)
    room.run(0.0 if state is hunt.Survey else 0.1)
    room.command("press", "stop")
    room.run(0.04)
    steps = heard["chart/step/main"]
    before = [step for time, step in steps if time < steps[-1][0]]
    assert before[-1]["active"][-1].endswith(state.__name__)
    assert main.active[-1] is Halted
    assert not sim.gripper.moving
    room.run(0.3)
    assert not sim.body.wheels_turn
    room.command("release", "stop")
    since, pose = room.runner.now, sim.body.pose
    room.run(0.7)
    assert (sim.body.pose, sim.gripper.moving, main.active[-1]) == (pose, False, Halted)
    assert not heard[standard.RECOGNIZE][-1][1].active
    for activity in ("motion/move/request", standard.VELOCITY, topics.GRIPPER, topics.CANS_SEEN):
        assert all(time < since + 0.3 for time, _ in heard[activity])


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_in_50_rooms_the_can_comes_home_in_95_percent_with_no_collision():
    side = run_tournament(Entry("canhunt"), range(1001, 1051), jobs=1).sides[0]
    print(side.summary, *(match.details for match in side.matches), sep="\n")
    assert not side.summary.bad_seeds
    assert side.summary.mean_score >= 0.95
