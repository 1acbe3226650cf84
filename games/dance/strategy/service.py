"""The service that dances: it runs the charts, and steers at each reading of the sensors."""

import logging
import math
from typing import Annotated

import msgspec
from msgspec.structs import astuple

from bus import Message, Settings, every, on
from configs.sections import Robot
from games.dance.choreography import ChoreographyError, parse
from games.dance.settings import Game, SensorBar
from games.dance.strategy.follower import LineFollower
from games.dance.strategy.main_chart import DanceContext, Life, Reset, Start, Stop
from games.dance.strategy.perform import Button
from games.dance.topics import LINE, PLAN, LineSensors, Plan
from planner.geometry import Pose
from services import topics
from services.charts import ChartService
from services.lamps import Lamp
from services.localizer.calibration import Calibration
from services.localizer.sources import odometry_source

_BOUNCE = 0.3  # a press this soon after the start, or after another, is the same one
_ZEROS = 5  # in case one is lost


class DancerSettings(Settings):
    robot: Robot = Robot()
    game: Game = Game()
    line_sensors: SensorBar = SensorBar()
    speed: Annotated[float, msgspec.Meta(ge=0.1, le=0.4)] = 0.25
    """m/s along a line."""
    turn_rate: Annotated[float, msgspec.Meta(ge=0.5, le=4)] = 3.0
    """rad/s on a crossing."""

    def __post_init__(self) -> None:
        if not 1 < self.game.line_width / self.line_sensors.spacing <= 2.2:
            raise ValueError("game.line_width must be 1 to 2.2 times line_sensors.spacing")


class Dancer(ChartService[DancerSettings]):
    """The button is the `left` switch. If the sensors fall silent, so do its commands."""

    def start(self) -> None:
        config = self.config
        source = odometry_source(config.robot, Calibration())
        self._odometry, self._odometer = source.topic, source.odometer(Pose(0.0, 0.0, 0.0))
        self.subscribe(source.topic, self.steer)
        self._follower = LineFollower(
            config.game, config.line_sensors, config.speed, config.turn_rate
        )
        self._context = DanceContext(self, self._follower)
        self._reading: LineSensors | None = None
        self._match: topics.MatchState | None = None
        self._switches: topics.Switches | None = None
        self._pressed_at = -math.inf
        self._zeros_due = 0
        self._lamp = Lamp(self, "application")
        self.main = self.start_machine(Life, self._context, name="main")

    @on(PLAN)
    def note_plan(self, plan: Plan) -> None:
        try:
            self._context.plan = parse(plan.text)
        except ChoreographyError as fault:
            self.log(f"refused the plan from {plan.source}: {fault}", logging.WARNING)

    @on(topics.MATCH)
    def follow_guard(self, state: topics.MatchState) -> None:
        before, self._match = self._match, state
        if before and before.round != state.round:
            self.main.send(Reset())
        if state.emergency:
            self.main.send(Stop("emergency stop"))
        elif state.phase == "over":
            self.main.send(Stop("match.duration is over"))
        elif state.started is not None and before is None:
            self.main.send(Stop("restarted during a dance"))
        elif state.started is not None and before and before.started != state.started:
            self._pressed_at = state.started
            self.main.send(Start(state.started))

    @on(topics.SWITCHES)
    def follow_switches(self, switches: topics.Switches) -> None:
        before, self._switches = self._switches, switches
        if switches.bumper and self._follower.steer:
            self.main.send(Stop("something is in the way"))
        pressed = before is not None and switches.left and not before.left
        if pressed and self.info.sent - self._pressed_at > _BOUNCE:
            self._pressed_at = self.info.sent
            self.main.send(Button())

    @on(LINE)
    def note_line(self, reading: LineSensors) -> None:
        self._reading = reading

    def steer(self, frame: Message) -> None:
        follower, step = self._follower, self._odometer.update(astuple(frame), self.now)
        if step is None:
            return
        follower.roll(step.ahead, step.turn)
        reading, self._reading = self._reading, None
        if reading is None:
            return
        if follower.steer:
            follower.see(astuple(reading))
        if follower.steer:
            self._zeros_due = _ZEROS
            self.publish(topics.VELOCITY, follower.steer())
        elif self._zeros_due:
            self._zeros_due -= 1
            self.publish(topics.VELOCITY, topics.Velocity(0.0, 0.0))

    @every(0.1)
    def show_life(self) -> None:
        note = self._context.trouble or self._lacking()
        self.publish(topics.STRATEGY, topics.StrategyStatus(not note, note))
        self._lamp.show("red" if self._context.trouble else "yellow" if note else "green", note)

    def _lacking(self) -> str:
        if self._match is None:
            return "waiting for the guard"
        if self._context.plan is None:
            return "waiting for a plan"
        for topic in (LINE, self._odometry):
            if self.age(topic) > 0.5:
                return f"waiting for {topic.name}"
        return ""
