"""Mechanisms of the config, from a strategy through the service to the simulator."""

import pytest

from bus import Lockstep
from dragonbus.config import load_config
from fsm import ChartError, State, sleep
from services import topics
from services.strategy import MechanismFailed, Player
from sim.topics import SimCommand

ROBOT = [
    *(f"services.{name}=false" for name in ("mapper", "planner", "motion", "display")),
    f"match.strategies.script={__name__}:Script",
    "match.strategy=script",
    "match.duration=5",
    "starter.auto_start=true",
    "table.pieces.crate={box = [0.08, 0.08, 0.05], at = [[0.56, 0.3]], mirror = true}",
    "table.zones.nest={circle = [0.56, 0.3, 0.1], points = {crate = 5}}",
    "mechanisms.gripper={positions = {open = 0, closed = 1}, seconds = 0.3}",
    "mechanisms.gripper.grips={when = 'closed', x = 0.26}",
    "mechanisms.arm={positions = {middle = 0, left = 1, right = -1}, seconds = 2}",
]


class Script(State[Player]):
    async def run(self) -> None:
        await Rig.script(self.context)


class Rig:
    def __init__(self, script, *overrides):
        Rig.script = staticmethod(script)
        config = load_config("reference", [*ROBOT, *overrides])
        self.runner = Lockstep(config.specs(), seed=1)
        self.runner.run(0.2)
        self.sim = self.runner.service("sim")
        self.parts = self.sim.body.mechanisms

    def tell(self, topic, message, by="strategy"):
        self.runner.act(by, lambda: self.runner.service(by).publish(topic, message))

    def start(self, seconds=0.0):
        assert self.runner.run(5, until=lambda: self.sim.referee.started)
        self.runner.run(seconds)
        return self

    def finish(self):
        assert self.runner.run(10, until=lambda: self.sim.referee.finished)
        return self.sim.referee.result(0)


def moving(*steps):
    """A script that notes how each (mechanism, position) ends, and when."""
    notes = []

    async def script(robot):
        for name, position in steps:
            mechanism, began = robot.mechanism(name), robot.elapsed
            try:
                await mechanism.move(position)
            except MechanismFailed as failure:
                notes.append((str(failure), robot.elapsed - began))
            else:
                notes.append((mechanism.holding, robot.elapsed - began))

    return script, notes


def taking(seconds):
    return pytest.approx(seconds, abs=0.12)


@pytest.mark.parametrize("sensor", ["true", "false"])
def test_a_move_takes_its_time_and_a_gripper_knows_what_it_holds(sensor):
    script, notes = moving(("gripper", "closed"), ("gripper", "open"), ("arm", "left"))
    sensors = (f"mechanisms.{name}.sensor={sensor}" for name in ("gripper", "arm"))
    Rig(script, *sensors).start(2.5)
    assert notes == [(True, taking(0.3)), (False, taking(0.3)), (False, taking(1.0))]


def test_a_gripper_that_closes_on_nothing_holds_nothing():
    script, notes = moving(("gripper", "closed"))
    Rig(script, "table.start=[0.3, 0.4]").start(1)
    assert notes == [(False, taking(0.3))]


@pytest.mark.parametrize(("at_end", "score"), [("hold", 0), ("release", 5)])
def test_a_piece_scores_only_if_it_is_released_at_the_end(at_end, score):
    result = Rig(moving(("gripper", "closed"))[0], f"mechanisms.gripper.at_end={at_end}").finish()
    assert (result.score, result.violations) == (score, ())


def test_nothing_moves_on_a_request_before_the_start_or_after_the_end():
    rig, request = Rig(moving()[0]), topics.MechanismRequest("arm", "left")
    rig.tell(topics.MECHANISM_REQUEST, request)
    rig.start(5.1).tell(topics.MECHANISM_REQUEST, request)
    assert rig.finish().violations == () and rig.parts["arm"].position == 0


def test_a_move_that_the_end_interrupts_stops_in_time():
    async def script(robot):
        await sleep(4.0)
        await robot.mechanism("arm").move("left")

    rig = Rig(script)
    assert rig.finish().violations == () and rig.parts["arm"].position == taking(0.5)


@pytest.mark.parametrize("when", ["before the start", "after the end"])
def test_a_mechanism_that_is_forced_to_move_is_a_violation(when):
    rig = Rig(moving()[0])
    if when == "after the end":
        rig.start(5.15)
    rig.tell(topics.mechanism_command("arm"), topics.MechanismCommand(1.0, "drive"))
    result = rig.finish()
    assert [text.split(" at ")[0] for text in result.violations] == [f"mechanism arm moved {when}"]
    assert result.stopped_in_time == (when == "before the start")


def test_a_jam_is_a_failure_and_the_motor_stops_pushing():
    script, notes = moving(("arm", "left"), ("gripper", "closed"))
    rig = Rig(script).start(0.5)
    rig.sim.obey(SimCommand("fault", "jammed_mechanism"))
    rig.runner.run(2)
    assert [text[:17] for text, _ in notes] == ["arm: jammed at 0.", "gripper: jammed a"]
    assert notes[0][1] == pytest.approx(1.1, abs=0.2) and not rig.parts["arm"].stalled


def test_a_guard_that_dies_stops_the_mechanism_and_fails_the_move():
    script, notes = moving(("arm", "left"))
    rig = Rig(script).start(0.2)
    rig.runner.kill("guard")
    rig.runner.run(2)
    assert notes[0][0] == "arm: the power went off" and rig.parts["arm"].position < 0.65


def test_a_dead_service_stops_it_too_and_a_restart_does_not_open_the_gripper():
    script, notes = moving(("gripper", "closed"), ("arm", "left"))
    rig = Rig(script, "match.duration=8").start(0.5)
    rig.runner.kill("mechanisms", 1.5)
    rig.runner.run(1.4)
    assert rig.parts["arm"].position < 0.65
    rig.runner.run(2)
    assert rig.parts["gripper"].holding and rig.parts["arm"].position == 1
    assert [held for held, _ in notes] == [True, False]


def test_the_second_team_gets_the_twin_and_the_swapped_position():
    flaps = [f"mechanisms.{side}_flap.positions={{in = 0, out = 1}}" for side in ("left", "right")]
    mirrored = ["mechanisms.left_flap.twin=right_flap", "mechanisms.arm.swaps=['left', 'right']"]
    script, _ = moving(("left_flap", "out"), ("arm", "left"))
    for team, expected in (("green", [1, 0, 1]), ("red", [0, 1, -1])):
        parts = Rig(script, *flaps, *mirrored, f"match.team={team}").start(2).parts
        assert [parts[name].position for name in ("left_flap", "right_flap", "arm")] == expected


@pytest.mark.parametrize(
    ("step", "said"),
    [(("griper", "open"), "did you mean 'gripper'"), (("arm", "lef"), "did you mean 'left'")],
)
def test_a_wrong_name_is_an_error_with_the_nearest(step, said):
    with pytest.raises(ChartError, match=said):
        Rig(moving(step)[0]).start(0.5)
