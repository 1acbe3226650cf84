import math

import pytest
import shapely

from bus import InputError
from games.canhunt import rules
from games.canhunt.world.cans import CAN, DECOYS, ReachableFloor, is_hidden
from sim import Solid
from tests.games.canhunt.room import BARE, CONFIG, set_out, simulator

GRIP = 0.16 + rules.GRIPPER_REACH + rules.CAN_RADIUS


def outline(solid):
    return shapely.Polygon(solid.figure().corners())


def test_in_each_room_the_body_fits_through_to_the_can():
    sim, hidden, places = simulator(), 0, set()
    for _ in range(12):
        world = sim.make_world()
        [can] = [piece for piece in world.loose if piece.kind == "can"]
        assert len(world.loose) == 6
        assert not any(figure.label for figure in world.figures())
        assert {"sofa", "cupboard", "table leg"} <= {solid.kind for solid in world.fixtures}
        low = [outline(s) for s in (*world.fixtures, *world.loose) if s.z < sim.body.height]
        assert sum(outline(can).intersects(other) for other in low) == 1
        free = shapely.box(0, 0, 5, 5) - shapely.union_all(low).buffer(0.16)
        [ours] = [p for p in shapely.get_parts(free) if p.contains(shapely.Point(0.6, 0.6))]
        assert ours.distance(shapely.Point(can.x, can.y)) < GRIP
        hidden += is_hidden(world, can)
        places.add((can.x, can.y))
    assert len(places) == 12
    assert hidden >= 6


@pytest.mark.parametrize(("gap", "reached"), [(0.31, False), (0.4, True)])
def test_a_can_behind_too_narrow_a_gap_is_out_of_reach(gap, reached):
    sim = simulator(*BARE, f"table.obstacles=[{{rect=[2, {gap}, 2.3, 5]}}]")
    can, before_the_gap = (Solid("can", "", at, at, radius=0.033) for at in (4.0, 1.5))
    assert ReachableFloor(sim.world, sim.body).reaches(can) == reached
    assert is_hidden(sim.world, can) and not is_hidden(sim.world, before_the_gap)


def work(sim, stow):
    sim.gripper.command("Gripper", {"stow": stow})
    for _ in range(80):
        sim.gripper.step(0.02, powered=True, driving=False)
    sim.referee.check()


@pytest.mark.parametrize(
    ("ahead", "left", "gripped"), [(GRIP, 0, True), (GRIP + 0.04, 0, False), (GRIP, 0.04, False)]
)
def test_the_gripper_takes_only_what_is_at_its_feeler(ahead, left, gripped):
    sim = simulator(*BARE)
    sim.body.place((2.0, 2.0, 0.0))
    set_out(sim, (CAN, 2 + ahead, 2 + left))
    work(sim, stow=True)
    assert bool(sim.gripper.held) == gripped


@pytest.mark.parametrize(
    ("layers", "at", "score", "violations"),
    [(CAN, 0.6, 1, []), (CAN, 1.2, 0, []), (DECOYS[0], 0.6, 0, ["picked up a decoy"])],
)
def test_only_a_can_that_is_set_down_at_home_counts(layers, at, score, violations):
    sim = simulator(*BARE)
    sim.body.place((2.0, 2.0, 0.0))
    set_out(sim, (layers, 2 + GRIP, 2.0))
    work(sim, stow=True)
    sim.body.place((at, 0.6, math.pi / 2))
    sim.gripper.carry()
    assert sim.referee.scores() == (0, 0)
    work(sim, stow=False)
    assert (sim.referee.scores()[0], list(sim.referee.violations)) == (score, violations)
    assert sim.referee.finished == bool(score)


def test_pushing_a_decoy_is_one_collision():
    sim = simulator(*BARE)
    sim.body.place((2.0, 2.0, 0.0))
    set_out(sim, (DECOYS[0], 2.2, 2.0))
    for step in range(1, 5):
        sim.world.move(sim.body, (2 + 0.005 * step, 2.0, 0.0))
        sim.referee.check()
        assert sim.referee.collisions == (step > 1)


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ('match.teams=["a", "b"]', "only one team"),
        ("table.size=[40, 5]", "at most 12 m"),
        ("sim.cans=6", "sim.cans"),
    ],
)
def test_what_cannot_be_played_is_refused(override, cause):
    with pytest.raises(InputError, match=cause):
        CONFIG.with_overrides([override]).check()
