import pytest

from planner.geometry import Pose
from planner.localization.odometry import along_arc
from planner.localization.pose_history import PoseHistory

START, SPEED, TURN_RATE, PERIOD, FRAMES = Pose(1.0, 0.5, 2.9), 0.6, 1.5, 0.02, 40
END = FRAMES * PERIOD


def truth(time):
    return along_arc(START, SPEED * time, TURN_RATE * time)


@pytest.fixture(params=["poses", "steps"])
def history(request):
    """A robot on a circle, whose heading passes pi."""
    made = PoseHistory()
    for frame in range(FRAMES + 1):
        time = frame * PERIOD
        if request.param == "poses":
            made.add_pose(time, truth(time), SPEED, TURN_RATE)
        else:
            made.add_step(time, truth(time), SPEED * PERIOD, TURN_RATE * PERIOD)
    return made


@pytest.mark.parametrize("time", [0.005, 0.17, 0.5, END - 0.003, END, END + 0.05])
def test_both_answers_follow_the_drive_however_it_was_fed(history, time):
    assert history.pose_at(time).moved(0.0) == pytest.approx(truth(time), abs=1e-4)
    assert truth(END).moved(*history.offset_at(time)) == pytest.approx(truth(time), abs=1e-9)


def test_a_correction_moves_the_pose_but_not_the_offset(history):
    corrected = truth(END + PERIOD)._replace(x=5.0)
    history.add_pose(END + PERIOD, corrected, SPEED, TURN_RATE)
    assert history.pose_at(END + PERIOD) == pytest.approx(corrected)
    assert history.offset_at(END).x == pytest.approx(-SPEED * PERIOD, abs=1e-5)


@pytest.mark.parametrize("time", [-0.31, END + 0.31])
def test_a_time_far_from_every_pose_has_none(history, time):
    assert history.pose_at(time) is None


def test_frames_that_come_in_a_bunch_do_not_look_fast():
    history = PoseHistory()
    for time in (0.0, 0.02, 0.04, 0.0999, 0.09995, 0.1):
        history.add_step(time, START, SPEED * PERIOD, 0.0)
    assert history.speed == pytest.approx(SPEED)
