"""The whole robot, when its localizer does not know where it is."""

import math

import numpy as np
import pytest

from services import topics
from services.topics import Bookmark, Place
from tests.services.motion_rig import Rig

ROOM = ("table.size=[5,4]", "table.wall_height=1", "table.beacons=[]", "sim.bystanders=0")
CUPBOARD = "table.obstacles=[{rect=[4.2,0,5,2], height=1}]"
NO_ULTRASOUND = "localizer.use_ultrasound=false"


def restart_with_no_bookmark(rig):
    """A senseless bookmark counts as none, and takes the place of the sound one."""
    rig.runner.kill("localizer", restart_after=0.5)
    nowhere = Place(math.nan, 0.0, 0.0)
    rig.publish(topics.BOOKMARK, Bookmark(nowhere, nowhere, nowhere, None))


def watch_lamp(rig):
    levels = []

    def note(health):
        if health.part == "localizer" and levels[-1:] != [health.level]:
            levels.append(health.level)

    rig.runner.act("hand", lambda: rig.hand.subscribe(topics.HEALTH, note))
    return levels


@pytest.mark.parametrize("place", [("table.beacons=[]",), ROOM], ids=["bare", "symmetric room"])
def test_with_nothing_to_go_by_the_robot_waits_until_it_is_told(place):
    rig = Rig(*place)
    levels = watch_lamp(rig)
    rig.ask("go_to", (2.5, 1.5))
    rig.runner.run(1.5)
    restart_with_no_bookmark(rig)
    rig.runner.run(1.5)
    waiting_at = rig.truth
    rig.runner.run(4)
    assert (rig.truth, levels[-1]) == (waiting_at, "red")
    rig.publish(topics.SET_POSE, Place(*rig.truth))
    assert rig.wait().status == "done"
    rig.assert_at(2.5, 1.5, within=0.03)
    assert levels[-1] == "green"


@pytest.mark.parametrize(
    "place", [(), (*ROOM, CUPBOARD), ("robot.control=velocity",)], ids=["beacons", "walls", "pose"]
)
def test_it_finds_itself_again_and_the_move_goes_on(place):
    rig = Rig(*place)
    rig.ask("go_to", (2.5, 1.5))
    rig.runner.run(1.5)
    restart_with_no_bookmark(rig)
    assert rig.wait().status == "done"
    rig.assert_at(2.5, 1.5)
    assert rig.log[:, 5].max() < 0.05


def test_a_robot_that_is_carried_off_notices():
    rig = Rig(NO_ULTRASOUND, start=(2.6, 1.0, 150))
    levels = watch_lamp(rig)
    rig.move("turn", ending=topics.Ending(math.pi))
    rig.sim.body.place((1.0, 1.6, 0.0))
    rig.runner.run(8)
    assert levels[-1] == "red"
    assert rig.hand.age(topics.POSE) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "least_found"), [((), 0.9), ((NO_ULTRASOUND,), 0.15), ((*ROOM, CUPBOARD), 0.4)]
)
def test_it_never_finds_itself_in_a_wrong_place(place, least_found):
    """A post like a beacon stands on the table. `pytest -s` shows the share that it found."""
    random, found = np.random.default_rng(0), []
    rig = Rig(*place)
    for _ in range(40):
        restart_with_no_bookmark(rig)
        x, y = random.uniform(0.3, (2.7, 1.8))
        rig.sim.body.place((x, y, random.uniform(-3, 3)))
        post = (np.array((x, y)) + random.uniform(0.5, (2.5, 1.6))) % (3.0, 2.1)
        rig.command("place", name="mast", x=float(post[0]), y=float(post[1]), radius=0.04)
        rig.runner.run(0.6)
        found.append(rig.runner.run(5, until=lambda: rig.hand.age(topics.POSE) < 0.1))
        distance, degrees = rig.error(topics.POSE)
        assert not found[-1] or (distance < 0.08 and degrees < 4)
    print(f"found {np.mean(found):.0%}")
    assert np.mean(found) >= least_found
