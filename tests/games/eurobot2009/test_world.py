"""The simulated mechanisms and the referee, worked by scripts straight on the CAN bus."""

import math

import msgspec
import pytest

from configs.sections import Table
from games.eurobot2009 import rules
from games.eurobot2009.world.referee import counting, points
from games.eurobot2009.world.simulator import Atlantis, make_lintel, make_puck
from sim.topics import RESULT, SCENE, SCENERY
from tests.sim.bench import EXACT, Bench

TABLE = Table(start=(0.22, 1.88), start_heading_deg=-45, obstacles=rules.RAISED_AREAS)


class Player(Bench):
    """The sheet's act chart as plain steps. It is lifted from place to place, not driven."""

    def __init__(self, card=3, **settings):
        super().__init__(Atlantis, table=TABLE, game={"card": card}, **EXACT, **settings)
        self.handler = self.sim.handler
        self.begin()

    def do(self, frame, seconds, **signals):
        self.send(frame, **signals)
        self.run(seconds)

    def jaws(self, position):
        self.do("Jaws", 0.32, left=position, right=position)

    def holder(self, shut):
        self.do("Holder", 0.18, shut=shut)

    def lift(self, height):
        self.do("Lift", 0.04, height=height)
        return self.run(2.0, lambda: self.handler.lift.arrived)

    def face(self, point, distance, heading=0.0, left=0.0):
        cos, sin = math.cos(heading), math.sin(heading)
        x, y = point[0] - distance * cos + left * sin, point[1] - distance * sin - left * cos
        self.body.place((x, y, heading))

    def face_new_puck(self, distance=rules.CATCH_X, left=0.0, team="green"):
        self.face((0.6, 0.4), distance, left=left)
        return self.sim.world.add(make_puck(team, 0.6, 0.4))

    def grasp(self):
        self.lift(rules.LIFT_DOWN)
        self.jaws(rules.JAWS_SHUT)
        self.do("Belts", rules.BELT_TIME + 0.04, direction=1)
        self.do("Belts", 0.02, direction=0)
        return self.frames("PuckSwitch")[-1]["pressed"]

    def store(self):
        self.holder(False)
        self.lift(rules.LIFT_GRIP)
        self.holder(True)
        self.jaws(rules.JAWS_OPEN)

    def load(self, count):
        for _ in range(count):
            self.face_new_puck()
            assert self.grasp()
            if len(self.handler.pucks) != 4 or count > 4:
                self.store()
            self.lift(rules.LIFT_TRANSPORT)

    def prepare(self, floor=2):
        self.jaws(rules.JAWS_OPEN)
        if not self.handler.spoon:
            self.lift(rules.LIFT_GRIP)
        self.holder(False)
        self.lift(rules.floor_height(floor) + rules.LIFT_CLEARANCE)

    def unload(self, height=0.06):
        self.lift(height)
        self.do("Pusher", rules.PUSHER_TIME + 0.04, out=1)

    def at_acropolis(self, gap, heading=0.0):
        self.face(rules.ACROPOLIS_CENTRE, rules.ACROPOLIS_RADIUS + rules.FRONT + gap, heading)

    def deposit(self, gap=0.035, heading=0.0, jaws=rules.JAWS_OPEN):
        self.at_acropolis(gap + 0.11, heading)
        self.prepare()
        self.forward(0.11)
        self.unload()
        self.forward(-0.07)
        self.jaws(jaws)
        self.forward(0.08, 0.05)
        self.forward(-0.15)
        self.send("Pusher", out=0)
        self.jaws(rules.JAWS_OPEN)
        self.holder(True)
        self.lift(rules.LIFT_TRANSPORT)


def test_towers_of_four_and_two_score_25():
    player = Player()
    player.load(4)
    player.deposit()
    assert player.latest(SCENE).score == 18
    player.load(2)
    player.deposit(heading=math.radians(60))
    result = player.verdict()
    assert (result.score, result.details["towers"]) == (25, [4, 2])
    assert (result.collisions, result.violations) == (0, ())
    assert {piece.label for piece in player.latest(SCENE).pieces} == {"", "4", "2"}


@pytest.mark.parametrize(
    ("gap", "jaws", "score", "overhanging", "toppled"),
    [
        (0.012, rules.JAWS_OPEN, 7, 0, 0),
        (0.057, rules.JAWS_OPEN, 7, 0, 0),
        (0.075, rules.JAWS_OPEN, 0, 2, 0),
        (0.075, rules.JAWS_SHUT, 7, 0, 0),
        (0.1, rules.JAWS_OPEN, 0, 0, 2),
    ],
)
def test_a_tower_counts_only_when_wholly_on(gap, jaws, score, overhanging, toppled):
    player = Player()
    player.load(2)
    player.deposit(gap, jaws=jaws)
    result = player.verdict()
    assert result.score == score
    assert (result.details["overhanging"], result.details["toppled"]) == (overhanging, toppled)


def test_a_second_tower_at_the_same_place_pushes_the_first_along():
    player = Player()
    for _ in range(2):
        player.load(2)
        player.deposit()
    first, second = (piece for piece in player.sim.world.loose if piece.z)
    assert first.distance(second) == pytest.approx(0.07, abs=0.002)
    assert player.verdict().score == 14


def test_a_tower_can_be_built_on_another():
    player = Player()
    for floor in (2, 3):
        player.load(1)
        player.at_acropolis(0.02)
        player.prepare(floor)
        player.unload(rules.floor_height(floor))
        player.do("Pusher", 1.1, out=0)
    assert (player.verdict().score, player.verdict().details["towers"]) == (7, [2])


def test_a_low_lift_stalls_the_pusher_and_a_high_one_topples_the_tower():
    player = Player()
    player.load(2)
    player.at_acropolis(0.035)
    player.prepare()
    player.unload(0.04)
    assert player.frames("PusherStatus")[-1] == {"out": True, "arrived": False}
    player.do("Lift", 0.02, height=0.12)
    player.do("Pusher", 1.0, out=0)
    player.unload(0.12)
    assert (player.verdict().score, player.verdict().details["toppled"]) == (0, 2)


@pytest.mark.parametrize(
    ("distance", "left", "caught"),
    [(0.24, 0.038, True), (0.295, -0.038, True), (0.26, 0.045, False), (0.31, 0.0, False)],
)
def test_the_catch_zone(distance, left, caught):
    player = Player()
    player.face_new_puck(distance, left)
    assert player.grasp() == caught


def test_shut_jaws_push_a_puck_away():
    player = Player()
    puck = player.face_new_puck(0.4)
    player.jaws(rules.JAWS_SHUT)
    player.forward(0.14)
    assert player.body.locate(puck)[0] == pytest.approx(rules.JAW_PUSH_X, abs=1e-3)
    assert not player.grasp()


def test_the_belts_need_the_lift_down():
    player = Player()
    player.face_new_puck()
    player.jaws(rules.JAWS_SHUT)
    player.do("Belts", 2.0, direction=1)
    assert not player.handler.pucks


def test_a_shut_holder_stalls_the_lift():
    player = Player()
    player.face_new_puck()
    player.grasp()
    assert not player.lift(rules.LIFT_GRIP)
    player.holder(False)
    assert player.lift(rules.LIFT_GRIP)


def test_opening_the_holder_over_an_empty_spoon_spills_the_pucks():
    player = Player()
    player.load(2)
    player.holder(False)
    assert (player.verdict().details["toppled"], player.handler.pucks) == (2, [])


@pytest.mark.parametrize(("jaws", "aboard"), [(rules.JAWS_SHUT, 4), (rules.JAWS_OPEN, 3)])
def test_the_fourth_puck_needs_shut_jaws(jaws, aboard):
    player = Player()
    player.load(4)
    player.jaws(jaws)
    player.forward(0.5, 0.5)
    assert len(player.handler.pucks) == aboard


@pytest.mark.parametrize(("wall", "score"), [(0.285, 1), (0.33, 1), (0.35, 0)])
def test_a_puck_spat_onto_the_strip(wall, score):
    player = Player()
    player.face_new_puck()
    player.grasp()
    player.face((0.9, 0.0), wall, -math.pi / 2)
    player.do("Belts", 0.7, direction=-1)
    player.do("Belts", 0.1, direction=0)
    player.forward(-0.15)
    assert (player.verdict().score, player.verdict().details["overhanging"]) == (score, 1 - score)


def test_a_dispenser_gives_five_pucks():
    player = Player()
    for expected in [True] * 5 + [False]:
        player.face(rules.FIXED_DISPENSER, rules.CATCH_X, -math.pi / 2)
        assert player.grasp() == expected
        player.face((1.0, 0.4), 0.0)
        player.do("Belts", 0.7, direction=-1)
        player.do("Belts", 0.02, direction=0)


def test_five_pucks_aboard_is_a_violation():
    player = Player()
    player.load(5)
    [violation] = player.verdict().violations
    assert violation.startswith("held more than 4 pucks at")


@pytest.mark.parametrize("foul", [Player.grasp, lambda player: player.forward(0.06)])
def test_moving_an_opponents_puck_is_a_violation(foul):
    player = Player()
    player.face_new_puck(team="red")
    player.forward(0.02)
    assert player.verdict().violations == ()
    foul(player)
    assert player.verdict().violations[0].startswith("moved an opponent's puck")


def test_ramming_the_parked_robot_and_driving_on_after_the_end_are_caught():
    player = Player(opponent="parked", duration=3.0)
    player.face((0.6, 0.62), 0.5, math.pi / 2)
    player.drive(0.2, 0.2, 5.0)
    result = player.latest(RESULT)
    assert (result.collisions, result.stopped_in_time) == (1, False)
    assert result.violations == ("wheels moved after the end at 3.02 s",)


def test_a_lintel_needs_two_supports_that_count():
    pillars = [make_puck("green", x, 0.05) for x in (0.7, 0.82)]
    lintel, crown = make_lintel("green", 0.76, 0.05, 0.03), make_puck("red", 0.76, 0.05, 0.06)
    assert [points(piece) for piece in counting([crown, lintel, *pillars])] == [1, 1, 6, 3]
    pillars[0].y = 0.07
    assert counting([crown, lintel, *pillars]) == pillars[1:]


def test_the_table_is_laid_by_the_card_for_both_colours():
    player = Player(team="red")
    assert player.body.pose == pytest.approx((2.78, 1.88, math.radians(-135)))
    cells = [(0, 3), (2, 3), (1, 2), (1, 1), (2, 0), (0, 0)]
    for team in rules.TEAMS:
        found = {(p.x, p.y) for p in player.sim.world.loose if p.team == team}
        assert found == {rules.for_team(rules.cell_position(cell), team) for cell in cells}
    player.run(0.1)
    kinds = [piece.kind for piece in player.latest(SCENE).pieces]
    assert (kinds.count("puck"), kinds.count("lintel")) == (32, 4)
    assert [f.kind for f in player.latest(SCENERY).fixtures].count("obstacle") == 2


def test_the_seed_draws_every_card_and_a_bad_card_is_refused():
    assert {Player(card=0, seed=seed).sim.card for seed in range(50)} == set(rules.CARDS)
    with pytest.raises(msgspec.ValidationError, match="card"):
        Player(card=11)


@pytest.mark.parametrize(
    ("opponent", "least", "team"),
    [("rival", 18, "green"), ("rival", 18, "red"), ("roaming", 0, "green")],
)
def test_opponents_leave_us_and_our_pucks_alone(opponent, least, team):
    player = Player(opponent=opponent, team=team, duration=45.0)
    ours = {piece: piece.pose for piece in player.sim.world.pieces if piece.team == team}
    player.run(47)
    result = player.latest(RESULT)
    assert result.opponent_score >= least
    assert (result.score, result.contacts, result.violations) == (0, (), ())
    assert all(piece.pose == pose for piece, pose in ours.items())
