import math

import numpy as np
import pytest

from bus import InputError, Lockstep
from drivers.can.dbc import combine
from games.sick2018 import rules, topics
from games.sick2018.world.referee import Movement, StandOffs, at_fault
from planner.geometry import Pose
from sim.topics import SimCommand
from tests.games.sick2018.arena import CIRCUIT, CONFIG, SETTINGS, TABLE, send_straight

FRAMES = combine(*((layout.name, layout.text) for layout in SETTINGS.can.layouts))
EXACT = ("sim.transporter_path_error=0", "sim.transporter_speed_error=0")


class Bench:
    """The simulator alone, with CAN commands in place of the robot's software."""

    def __init__(self, *overrides):
        self.runner = Lockstep(seed=1)
        self.sim = sim = self.runner.add(CONFIG.with_overrides(overrides).spec("sim"))
        self.runner.run(0.0)
        self.runner.act("sim", lambda: sim.obey(SimCommand("pull_cord")))
        self.body, self.transporter, self.store = sim.body, sim.transporter, sim.hand.store

    def run(self, seconds, left=0.0, right=0.0, task=topics.REST, powered=True):
        frames = FRAMES["Wheels"].pack(left=left, right=right) + FRAMES["Hand"].pack(task=task)
        for _ in range(round(seconds / 0.1)):
            power = FRAMES["PowerControl"].pack(enabled=powered)
            self.sim.boards.receive(frames + power, self.runner.now)
            self.runner.run(0.1)

    def stand_in_front(self, turn=0.0):
        x, y, heading = CIRCUIT.facing_traffic(self.transporter.place + 0.62, 0.58)
        self.body.place((x, y, heading + turn))

    @property
    def verdict(self):
        return self.sim.referee.result(0)


@pytest.mark.parametrize("ellipse", [(6.0, 6.0), (9.0, 4.0)])
def test_the_path_runs_clockwise_at_an_even_pace_through_both_stations(ellipse):
    circuit = rules.Circuit(TABLE, rules.Game(ellipse=ellipse))
    assert circuit.pose(0.0) == pytest.approx((6.5, 3.5 + ellipse[1] / 2, 0.0))
    assert circuit.pose(circuit.next_station(1.0))[:2] == pytest.approx((6.5, 3.5 - ellipse[1] / 2))
    for place in np.random.default_rng(0).uniform(-50, 50, 100).tolist():
        here = Pose(*circuit.pose(place))
        assert here.local(*circuit.pose(place + 0.05)[:2]) == pytest.approx((0.05, 0), abs=0.003)
        assert circuit.locate(here[:2], near=place + 3) == pytest.approx((place, 0), abs=1e-6)


def test_a_path_that_does_not_fit_is_refused():
    with pytest.raises(InputError, match="ellipse"):
        CONFIG.with_overrides(["game.ellipse=[6, 7]"]).check()


def test_on_a_path_through_the_starts_the_transporter_does_not_begin_on_a_robot():
    spec = CONFIG.with_overrides(["game.ellipse=[10, 2]", "sim.opponent=rival"]).spec("sim")
    for seed in range(40):
        runner = Lockstep([spec], seed=seed)
        runner.run(0.0)
        sim = runner.service("sim")
        robots = sim.body, sim.world.actors[1]
        assert min(sim.transporter.gap(robot) for robot in robots) > 0.1, seed


def test_the_transporter_is_refilled_at_a_station():
    bench = Bench("sim.transporter_at=0.48", *EXACT)
    assert bench.transporter.unload(9) == 9
    bench.run(1.5)
    assert not bench.transporter.balls
    bench.run(0.5)
    assert len(bench.transporter.balls) == 9
    assert bench.transporter.place == pytest.approx(0.48 * CIRCUIT.lap + 0.4, abs=0.01)


def test_the_transporter_strays_from_its_path_and_speed_smoothly_and_within_the_bounds():
    transporter, dt, rows = Bench().transporter, 0.1, []
    for _ in range(6000):
        before = Pose(*transporter.pose)
        transporter.step(dt)
        ahead, left = before.local(transporter.x, transporter.y)
        rows.append((CIRCUIT.locate(transporter.pose[:2])[1], ahead / dt, abs(left) / dt))
    off, speed, sideways = np.array(rows).T
    assert 0.06 < off.max() <= 0.1
    assert 0.16 < speed.min() < 0.19 and 0.21 < speed.max() < 0.24
    assert sideways.max() < 0.005


def test_balls_in_the_box_score_and_holding_the_transporter_up_costs():
    bench = Bench("sim.transporter_at=0.2")
    bench.stand_in_front()
    bench.run(2.9, task=topics.PICK_UP)
    assert bench.store.held == 0
    bench.run(26, task=topics.PICK_UP)
    assert (bench.store.held, bench.transporter.balls) == (9, [])
    assert bench.body.gap(bench.transporter, 1.0) == pytest.approx(0.15, abs=0.01)
    bench.body.place(rules.box_stands(TABLE, False, 0.175)[2])
    bench.run(3.1, task=topics.DROP_OFF)
    assert bench.verdict.score == 9
    bench.stand_in_front()
    bench.run(2)
    assert (bench.verdict.score, bench.verdict.contacts) == (8, ())


@pytest.mark.parametrize("mistake", ["turned away", "behind", "turning", "no power"])
def test_a_wrong_pick_up_takes_nothing(mistake):
    bench = Bench("sim.transporter_at=0.2")
    bench.stand_in_front(turn=1.0 if mistake == "turned away" else 0.0)
    if mistake == "behind":
        bench.body.place(CIRCUIT.pose(bench.transporter.place - 0.5))
    creep = 0.005 * (mistake == "turning")
    bench.run(3.5, creep, -creep, topics.PICK_UP, powered=mistake != "no power")
    assert (bench.store.held, len(bench.transporter.balls)) == (0, 9)


def test_the_store_holds_nine_and_the_other_teams_box_earns_nothing():
    bench = Bench("sim.transporter_at=0.2")
    bench.store.held = 5
    bench.stand_in_front()
    bench.run(3.1, task=topics.PICK_UP)
    assert (bench.store.held, len(bench.transporter.balls)) == (9, 5)
    bench.body.place(rules.box_stands(TABLE, True, 0.175)[0])
    bench.run(3.1, task=topics.DROP_OFF)
    assert (bench.store.held, bench.verdict.score, bench.verdict.opponent_score) == (0, 0, 0)


@pytest.mark.parametrize(("speed", "collisions"), [(0.1, 0), (0.4, 1)])
def test_the_transporter_may_be_touched_but_not_rammed(speed, collisions):
    bench = Bench("sim.transporter_at=0.2")
    bench.stand_in_front()
    bench.run(2.5, speed, speed)
    assert bench.verdict.contacts
    assert (bench.verdict.collisions, bench.verdict.violations) == (collisions, ())


@pytest.mark.parametrize(
    ("theirs", "speeds", "disqualified"),
    [
        pytest.param((6.5, 2.5, math.pi / 2), (0.5, 0.5), (True, False), id="from our right"),
        pytest.param((6.5, 4.5, -math.pi / 2), (0.5, 0.5), (False, True), id="from our left"),
        pytest.param((7.5, 3.5, math.pi), (0.5, 0.5), (True, True), id="head on, neither swerves"),
        pytest.param((5.5, 2.5, math.pi / 2), (0.0, 0.5), (False, True), id="we stand"),
        pytest.param((6.5, 3.5, 0.0), (0.5, 0.0), (True, False), id="they stand"),
        pytest.param((6.1, 3.5, 0.0), (0.5, 0.2), (True, False), id="we run into their back"),
    ],
)
def test_the_referee_disqualifies_whoever_caused_the_collision(theirs, speeds, disqualified):
    bench = Bench("sim.opponent=parked")
    bench.store.boxed = 9
    bench.body.place((5.5, 3.5, 0.0))
    send_straight(bench.sim.world.actors[1], theirs, speeds[1])
    bench.run(2.0, speeds[0], speeds[0])
    verdict = bench.verdict
    assert verdict.contacts
    blamed = verdict.details["disqualified"], verdict.details["opponent_disqualified"]
    assert blamed == disqualified
    assert (verdict.score, bool(verdict.violations)) == ((0, True) if blamed[0] else (9, False))


@pytest.mark.parametrize(("wheels", "ours"), [((0.55, 0.45), False), ((0.45, 0.55), True)])
def test_head_on_only_going_right_clears_us(wheels, ours):
    bench = Bench("sim.opponent=parked")
    bench.body.place((5.5, 3.5, 0.0))
    send_straight(bench.sim.world.actors[1], (7.5, 3.5, math.pi), 0.5)
    bench.run(0.8, 0.5, 0.5)
    bench.run(1.1, *wheels)
    details = bench.verdict.details
    assert (details["disqualified"], details["opponent_disqualified"]) == (ours, True)


def test_on_crossing_paths_exactly_the_robot_on_the_left_is_at_fault():
    random = np.random.default_rng(0)
    for course, turn in random.uniform((-4, 0.55), (4, 2.6), (200, 2)).tolist():
        left, right = (
            Movement(-math.cos(a), -math.sin(a), math.cos(a), math.sin(a))
            for a in (course, course + turn)
        )
        assert left.vx * (right.y - left.y) - left.vy * (right.x - left.x) < 0
        assert (at_fault(left, right), at_fault(right, left)) == (True, False)


def test_a_stand_off_ends_with_room_or_headway_or_balls():
    def longest(gap=lambda t: 0.3, x=lambda t: 0.3 * (t % 2), held=lambda t: 0):
        watch = StandOffs()
        for time in range(41):
            watch.watch(time, (x(time), 0.0), gap(time), held(time))
        return watch.longest

    assert longest() == 40
    assert longest(gap=lambda t: 0.3 + (t == 25)) == 24
    assert longest(x=lambda t: 0.6 * (t > 25)) == 25
    assert longest(held=lambda t: 9 * (t > 25)) == 25


def test_the_referee_times_a_stand_off():
    bench = Bench("sim.opponent=parked")
    bench.run(4)
    assert bench.verdict.details["longest_stand_off"] == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize("name", ["rival", "spoiler"])
def test_the_rival_fetches_balls_and_only_the_spoiler_then_blocks(name):
    bench = Bench(f"sim.opponent={name}", "sim.transporter_at=0.1")
    rival = bench.sim.world.actors[1]
    bench.run(55)
    assert bench.verdict.opponent_score >= 9
    assert (rival.distance(bench.body) < 1.5) == (name == "spoiler")


def test_the_rival_waits_past_the_station_and_goes_home_only_with_a_full_store():
    bench = Bench(
        "sim.opponent=rival", "sim.transporter_at=0.2", "game.ellipse=[4, 3]", "game.refill=5"
    )
    rival, circuit = bench.sim.world.actors[1], bench.transporter.circuit
    bench.transporter.unload(9)
    bench.run(13)
    assert not (bench.transporter.balls or rival.speed)
    assert circuit.locate(rival.pose[:2], 6) == pytest.approx((circuit.lap / 2 + 0.875, 0), abs=0.1)
    bench.run(17)
    assert (rival.store.held, rival.store.boxed) == (5, 0)
    bench.run(40)
    assert bench.verdict.opponent_score == 9


def test_the_rival_brings_a_part_load_home_when_time_is_short():
    short = "match.duration=35", "game.refill=4"
    bench = Bench("sim.opponent=rival", "sim.transporter_at=0.1", *short)
    bench.run(35)
    assert bench.verdict.opponent_score == 4
