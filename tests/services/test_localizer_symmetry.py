"""Both teams have beacons, which look alike from opposite corners."""

from services import topics
from tests.services.motion_rig import Rig
from tests.services.test_localizer_lost import NO_ULTRASOUND, restart_with_no_bookmark

SIX_BEACONS = ("table.mirror_beacons=true", "rangefinder.protocol=ldrobot", NO_ULTRASOUND)


def test_a_robot_that_sees_only_the_other_teams_beacons_stays_on_its_side():
    rig = Rig(*SIX_BEACONS, "sim.bystanders=0", start=(1.2, 0.8, 0))
    world = rig.sim.world
    ours = [solid for solid in world.fixtures if solid.kind == "beacon"][:3]
    world.fixtures = [solid for solid in world.fixtures if solid not in ours]
    world.changed()
    rig.sim.body.place((1.4, 0.7, 0.3))
    rig.runner.run(3)
    distance, degrees = rig.error(topics.POSE)
    assert distance < 0.08 and degrees < 4


def test_with_no_estimate_it_does_not_guess_its_side():
    rig = Rig(*SIX_BEACONS, start=(1.2, 0.8, 0))
    world = rig.sim.world
    world.fixtures.remove(next(solid for solid in world.fixtures if solid.kind == "beacon"))
    world.changed()
    rig.move("turn", ending=topics.Ending(0.2))
    restart_with_no_bookmark(rig)
    rig.runner.run(3)
    assert rig.hand.age(topics.POSE) > 2
