"""The test drive of the simulated robot. The simulator also plays the person."""

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from bus import InputError, Lockstep, Message, Service, ServiceSpec, Topic
from configs.sections import Robot, Shape, Table
from dragonbus.config import Config
from dragonbus.tools.doctor.drive.diagnosis import Diagnosis
from dragonbus.tools.doctor.drive.motors import WAYS, Question
from planner.geometry import Pose
from sim import Simulator

_NAME = "doctor"
_IDLE = ("starter", "recognizer", "display", "mapper", "planner")
_PLAIN_WORLD = ('services.sim="sim:Simulator"', 'sim.opponent="none"', "sim.bystanders=0")


class _LockstepBus:
    def __init__(self, runner: Lockstep) -> None:
        self._runner = runner
        self._peer: Service[None] = runner.add(ServiceSpec(_NAME, Service))

    def subscribe(self, topic: Topic[Any], callback: Callable[[Any], object]) -> None:
        self._runner.act(_NAME, lambda: self._peer.subscribe(topic, callback))

    def publish(self, topic: Topic[Any], message: Message, strength: int = 0) -> None:
        self._runner.act(_NAME, lambda: self._peer.publish(topic, message, strength=strength))

    def wait(self, seconds: float) -> None:
        self._runner.run(seconds)


class _SimulatedPerson:
    """Sees the truth, and tells no more of it than one word for each question."""

    def __init__(self, simulator: Simulator[Any], robot: Robot) -> None:
        self._simulator, self._robot = simulator, robot

    def agrees(self, text: str) -> bool:
        return True

    def watch(self, question: Question, move: Callable[[], object]) -> str:
        body = self._simulator.body
        before, rolled = Pose(*body.pose), list(body.driven)
        move()
        if (wheel := question.wheel) is not None:
            travel = body.driven[wheel] - rolled[wheel]
            return WAYS[int(travel * body.rim_speeds(1.0, 0.0, 0.0)[wheel] < 0)]
        swing = (body.heading - before.heading) * self._robot.track / 2
        parts = np.array((*before.local(body.x, body.y), swing))
        most = int(np.abs(parts).argmax())
        return WAYS[2 * most + int(parts[most] < 0)]


def _room(robot: Robot) -> Table:
    """Where a person would put the robot for this: on a free floor, with walls in sight."""
    free, high = robot.radius + 1.0, 10.0
    width, depth = 2 * free + 1.1, 2 * free + 0.5
    boxes = (
        Shape(rect=(width - 0.5, 0.3, width, 0.9), height=high),
        Shape(circle=(0.4, depth - 0.4, 0.15), height=high),
    )
    return Table((width, depth), high, boxes, start=(free + 0.2, free), start_heading_deg=20.0)


def examine_simulated(config: Config) -> Diagnosis:
    if "sim" not in config.services:
        raise InputError(f"{config.name}: services.sim is off, so there is no simulated robot")
    config = config.simulated().with_overrides(_PLAIN_WORLD, check=False)
    robot, world = config.section(Robot), config.spec("sim")
    runner = Lockstep(config.specs(without=(*_IDLE, "sim")), seed=config.match.seed)
    settings = replace(world.config, table=_room(robot), opponent_at=None)
    simulator = runner.add(replace(world, config=settings))
    diagnosis = Diagnosis(config)
    diagnosis.run(_LockstepBus(runner), _SimulatedPerson(simulator, robot))
    return diagnosis
