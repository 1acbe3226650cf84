"""Arrangements that are set up by hand, and what the referee makes of them."""

import logging
import math

import pytest

from bus import Lockstep
from dragonbus.config import load_config
from games.eurobot2027.world.small_robot import small_robots
from sim import Solid
from sim.topics import SimCommand

WALL_ZONES = [(0.25, 0.4, 0), (0.25, 1.6, 0), (0.679, 0.571, 45), (0.679, 1.429, -45)]
MIDDLE = (0.85, 1.0, 90)
TOWER_ZONES = [(0.5, 0.32), (0.92, 0.72), (0.92, 1.28), (0.5, 1.68)]
MOATS = [(2.179, 0.429), (2.179, 1.571), (1.95, 1.0)]


def lying(x, y, heading_deg, level=0, roll_deg=0):
    yaw, roll = math.radians(heading_deg) / 2, math.radians(roll_deg) / 2
    c, s = math.cos(yaw), math.sin(yaw)
    turn = [c * math.cos(roll), c * math.sin(roll), s * math.sin(roll), s * math.cos(roll)]
    return [x, y, 0.055 + 0.1099 * level, *turn]


def stack(x, y, heading_deg):
    return [lying(x, y, heading_deg, level) for level in range(3)]


def upright(x, y):
    return [x, y, 0.16, math.sqrt(0.5), 0, math.sqrt(0.5), 0]


def gate(x, y, heading_deg):
    dx, dy = (0.07 * along(math.radians(heading_deg)) for along in (math.cos, math.sin))
    return [upright(x - dx, y - dy), upright(x + dx, y + dy), lying(x, y, heading_deg, 2.911)]


class Table:
    """The simulator alone. Stones that a test does not place stay in their quarries."""

    def __init__(self, stones=(), grail=None, balls=(), settings=(), team="yellow"):
        balls = f"table.pieces.cannonball.at={[list(ball) for ball in balls]}"
        config = load_config("eurobot2027", [f"match.team={team}", balls, *settings]).simulated()
        self.runner = Lockstep(seed=1)
        self.sim = self.runner.add(config.spec("sim"))
        self.runner.run(0.0)
        self.world, self.referee, self.body = self.sim.world, self.sim.referee, self.sim.body
        self.stones = sorted(self.of("stone"), key=lambda s: (round(s.x, 2), round(s.y, 2), s.z))
        self.grail = self.of("grail")[0]
        for stone, pose in zip(self.stones, stones, strict=False):
            stone.set_pose(pose)
        if grail:
            self.grail.set_pose([*grail[:2], grail[2] + 0.0324, 1, 0, 0, 0])
        self.rebuild()

    def of(self, kind):
        return [piece for piece in self.world.pieces if piece.kind == kind]

    def rebuild(self):
        """The physics starts afresh, from where the pieces now are."""
        self.world._built = None
        self.world.changed()

    def at(self, seconds):
        """Has the referee look at the table at that time of the match."""
        self.referee.started = 0.0
        self.referee.watch(seconds)
        return self

    @property
    def score(self):
        return self.referee.scores()[0]

    def points(self, *actions):
        return tuple(self.referee.details()[action] for action in actions)


UNTOUCHED = 15  # the robot is at home, and the Grail in the castle


def test_five_stacks_the_robot_home_and_an_untouched_grail_make_55():
    table = Table([stone for zone in (*WALL_ZONES, MIDDLE) for stone in stack(*zone)])
    assert table.referee.scores() == (55, 5)
    assert table.points("stones", "walls", "grail", "throne_room") == (15, 25, 5, 10)


def test_the_second_team_scores_in_the_mirrored_zones():
    table = Table(stack(3 - 0.679, 0.571, -45), team="blue")
    assert table.referee.scores() == (UNTOUCHED + 8, 5)


def test_all_buildings_and_actions_make_154():
    stones = [stone for zone in WALL_ZONES for stone in stack(*zone)]
    stones += gate(*MIDDLE) + [upright(*zone) for zone in TOWER_ZONES]
    attacker = "game.small_robots.attacker={route = [[0.05, 0.06]], arm = 0.05}"
    balls = [(2.4, 0.9), (2.4, 1.0), (2.4, 1.1)]
    table = Table(stones, grail=(0.45, 1.0, 0.305), balls=balls, settings=[attacker])
    *besiegers, attacker = small_robots(table.world, "yellow")
    for small, moat in zip(besiegers, MOATS, strict=True):
        small.x, small.y = moat
    target = small_robots(table.world, "blue")[0]
    attacker.x, attacker.y = target.x - 0.13, target.y
    assert table.at(99).score == 154, table.referee.details()


@pytest.mark.parametrize(
    ("stones", "points"),
    [
        pytest.param(stack(*MIDDLE), 8, id="a wall"),
        pytest.param(stack(1.0, 1.0, 90), 8, id="a wall with its edge in the zone"),
        pytest.param(stack(1.01, 1.0, 90), 0, id="a wall just outside"),
        pytest.param(stack(*MIDDLE)[:2], 2, id="two stones"),
        pytest.param(
            [lying(1.0, 1.0, 90), lying(1.02, 1.0, 90, 1), lying(1.02, 1.0, 90, 2)],
            8,
            id="a wall whose upper stones only rest on one in the zone",
        ),
        pytest.param(
            [*stack(*MIDDLE)[:2], lying(*MIDDLE, 2.06, roll_deg=8)], 3, id="a leaning wall"
        ),
        pytest.param(stack(0.79, 1.0, 90) + stack(0.91, 1.0, 90), 11, id="two walls in a zone"),
        pytest.param(stack(0.5, 0.4, 0), 8, id="one wall in two zones"),
        pytest.param([upright(0.85, 0.75)], 6, id="a tower"),
        pytest.param([upright(0.85, 1.0)], 1, id="an upright stone in a wall zone"),
        pytest.param(gate(*MIDDLE), 23, id="a gate"),
        pytest.param(gate(0.85, 0.9, 90), 23, id="a gate whose post is in a tower zone"),
        pytest.param(gate(*MIDDLE) + gate(0.2, 0.4, 0), 26, id="a second gate"),
        pytest.param(gate(*MIDDLE) + gate(0.35, 0.4, 0), 31, id="its post is then a tower"),
    ],
)
def test_buildings(stones, points):
    assert Table(stones).score == UNTOUCHED + points


def test_a_stone_that_is_still_held_scores_nothing_nor_do_those_on_it():
    table = Table(stack(*MIDDLE))
    table.body.place((0.705, 1.0, math.pi))
    table.world.grip(table.stones[0], table.body, table.body.mechanisms["bottom_cup"])
    assert table.points("stones", "walls") == (0, 0)
    table.world.release([table.stones[0]])
    assert table.points("stones", "walls") == (3, 5)


@pytest.mark.parametrize(
    ("stones", "grail", "level"),
    [
        (stack(*MIDDLE)[:1], (0.85, 1.0, 0.11), 1),
        (stack(*MIDDLE)[:2], (0.85, 1.0, 0.2199), 2),
        (stack(*MIDDLE), (0.85, 1.0, 0.3298), 3),
        ([upright(0.85, 0.75)], (0.85, 0.75, 0.32), 3),
        ([], (0.45, 1.0, 0.305), 4),
    ],
)
def test_the_grails_levels(stones, grail, level):
    assert Table(stones, grail).points("grail", "grail_level") == (5, 5 * level)


def test_a_grail_on_a_low_roof_is_held():
    table = Table(grail=(0.45, 1.0, 0.25), settings=["sim.roof_height=0.25"])
    assert table.points("grail", "grail_level") == (0, 0)


def test_a_grail_that_left_the_castle_stays_removed():
    table = Table(grail=(1.2, 1.0, 0.0)).at(10)
    table.grail.set_pose([0.04, 1.0, 0.0325, 1, 0, 0, 0])
    assert table.at(20).points("grail", "removed") == (0, ["grail"])


@pytest.mark.parametrize(
    ("x", "speed", "points"), [(0.3, 0, 10), (0.5, 0, 5), (0.6, 0, 0), (0.3, 0.2, 0)]
)
def test_the_robot_in_its_throne_room(x, speed, points):
    table = Table()
    table.body.x, table.body.vx = x, speed
    assert table.points("throne_room") == (points,)


@pytest.mark.parametrize(("count", "first_seen", "points"), [(1, 86, 5), (3, 86, 20), (3, 80, 0)])
def test_cannonballs_count_from_second_85(count, first_seen, points):
    table = Table(balls=[(2.4, 0.9 + 0.1 * index) for index in range(count)])
    assert table.at(first_seen).at(99).points("cannonballs") == (points,)


def test_an_early_small_robot_is_removed_and_the_others_stop_short_of_an_obstacle():
    settings = ["game.siege_begins=2", "match.duration=12"]
    settings += [
        f"game.small_robots.{s}" for s in ("front.leaves=0", "back.leaves=2", "middle.leaves=3")
    ]
    table = Table(settings=settings)
    table.sim.obey(SimCommand("place", "post", x=1.95, y=1.0, radius=0.25))
    table.sim.obey(SimCommand("pull_cord"))
    table.runner.run(12.0)
    assert table.points("moats", "removed") == (5, ["small robot"])
    post = table.world.fixtures[-1]
    assert 0.005 < min(small.gap(post) for small in small_robots(table.world, "yellow")) < 0.1


def test_only_the_largest_penalty_applies_and_never_below_0():
    table = Table([stone for zone in (*WALL_ZONES, MIDDLE) for stone in stack(*zone)]).at(10)
    body, referee = table.body, table.referee

    def hit(other):
        body.vx = 0.3
        other.x, other.y = body.x + 0.2, body.y
        referee.touch(body, body.contact(other))
        body.vx = 0.0

    hit(Solid("beacon", "", 0, 0, radius=0.02, height=0.5))
    hit(small_robots(table.world, "blue")[0])
    assert (referee.penalties, table.score) == ({"damage": 30, "avoidance": 30}, 25)
    body.speeds[0] = 0.1
    assert table.at(100.5).score == 5
    early = Table()
    early.body.speeds[0] = 0.1
    early.referee.watch(0.0)
    assert (early.score, early.points("penalty")) == (0, (50,))


@pytest.mark.parametrize(("robot_x", "penalty"), [(1.9, 50), (1.0, 0)])
def test_pushing_the_other_castles_wall_is_wrecking(robot_x, penalty):
    table = Table(stack(2.15, 1.0, 90)).at(1)
    table.body.x = robot_x
    table.stones[0].set_pose(lying(2.18, 1.0, 90))
    assert table.at(1.2).points("penalty") == (penalty,)


def test_a_part_that_is_left_behind_is_lost():
    tray = "{box = [0.05, 0.05, 0.01], at = [[0.3, 1.16]], mirror = true, owned = true}"
    table = Table(settings=[f"table.pieces.part={tray}"])
    assert table.at(1).points("penalty") == (0,)
    table.body.x = 1.0
    assert table.at(2).points("penalty") == (20,)


def test_a_small_robot_that_starts_outside_its_stable_is_removed():
    table = Table(settings=["game.small_robots.front.route=[[2.17, 0.38]]"])
    assert table.at(1).at(99).points("moats", "removed") == (0, ["small robot"])


def test_other_fouls():
    assert not Table(stack(0.2, 0.65, 0)).at(1).referee.violations
    stored = Table([*stack(0.2, 0.65, 0), lying(0.2, 1.35, 0)]).at(1)
    assert list(stored.referee.violations) == ["too many stones stored in the courtyard"]
    table = Table()
    table.body.x = 2.75
    table.of("grail")[1].set_pose([2.96, 1.03, 0.0325, 1, 0, 0, 0])
    assert list(table.at(1).referee.violations) == ["moved the other team's grail"]
    table = Table([lying(1.7, 1.0, 90, 2.5)])
    table.body.x, table.stones[0].carried = 1.4, True
    assert len(table.at(1).referee.violations) == 2  # too high, and too far out


@pytest.mark.parametrize(
    ("setting", "warning"),
    [
        ("match.seed=1", None),
        ("robot.footprint=[[-0.1, -0.2], [0.18, -0.2], [0.18, 0.2], [-0.1, 0.2]]", "at the start"),
        ("mechanisms.jib.positions.far=-0.2", "deployed perimeter"),
        ("mechanisms.crane.positions.up=0.2", "robot's height"),
        ("game.small_robots.front.height=0.2", "small robot front"),
        ("robot.rangefinder.height=0.45", "rangefinder's beam"),
        ("table.pieces.grail.box=[0.05, 0.05, 0.05]", "the Grail"),
        (f"table.pieces.cannonball.at={[[0.6, 0.7 + i / 20] for i in range(11)]}", "11 cannon"),
    ],
)
def test_a_robot_over_the_size_limits_is_warned_of(setting, warning, caplog):
    with caplog.at_level(logging.WARNING):
        Table(settings=[setting])
    assert warning in caplog.text if warning else not caplog.text
