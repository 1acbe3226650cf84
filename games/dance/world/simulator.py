"""The simulated dance floor, with the person who works the button and the console."""

import contextlib
import math
from typing import Annotated, ClassVar, Literal

import msgspec

from bus import on
from games.dance import store
from games.dance.choreography import BUILT_IN, SIZE, ChoreographyError, parse
from games.dance.settings import Game, SensorBar
from games.dance.topics import PLAN, PRINTED, TYPED, ConsoleText, Plan
from games.dance.world.floor import Floor, ReflectanceSensors
from games.dance.world.referee import DanceReferee
from sim import Piece, SimSettings, Simulator, StreamServer, World
from sim.devices.servers import NoServer
from sim.simulator import STEP
from sim.topics import SimCommand

_BUTTON = "left"
_EARLIEST_PRESS = 0.5
_PRESS = 0.45
_BY_HAND = (0.004, 0.004, math.radians(3))  # how well a person puts the robot down


class Performance(Game):
    """Only the simulator reads these keys."""

    button: (
        Annotated[float, msgspec.Meta(ge=_EARLIEST_PRESS)] | Literal["never", "random", "end"]
    ) = "never"
    """When the robot is called home: seconds after the start, never, random, or at the end."""


class DanceFloorSettings(SimSettings):
    opponents: ClassVar[tuple[str, ...]] = ("none",)

    game: Performance = Performance()
    line_sensors: SensorBar = SensorBar()

    def __post_init__(self) -> None:
        super().__post_init__()
        needed = (SIZE - 1) * self.game.square + 2 * (self.robot.radius + 0.05)
        if min(self.table.size) < needed:
            raise ValueError(f"this grid and robot need a table.size of {needed:.2f} m each way")


class DanceFloor(Simulator[DanceFloorSettings]):
    """Puts the robot on the start of whichever plan its console has loaded."""

    referee: DanceReferee

    def start(self) -> None:
        config = self.config
        self._floor = Floor(config.table, config.game)
        self._dance = config.game.dance() or BUILT_IN
        self._press_at = math.inf
        self._printed = b""
        super().start()
        self._bar = ReflectanceSensors(config.line_sensors, self._floor, self.body, self.noise)
        memory = store.MemoryStore()  # live, the robot keeps its slots in its own file
        self.serve("console", StreamServer(config.devices.console), self._hear_console)
        self.serve(
            store.DEVICE, NoServer(), lambda ask: self.write(store.DEVICE, memory.answer(ask))
        )

    def start_pose(self) -> tuple[float, float, float]:
        """A robot that came home by itself is left as it stands."""
        if self._floor.stands_at(self.body, self._dance.start):
            return self.body.pose
        exact = self._floor.pose(self._dance.start)
        x, y, heading = (self.draw.uniform(-1, 1, 3) * _BY_HAND + exact).tolist()
        return x, y, heading

    def playing_time(self) -> float:
        return self.referee.expected_seconds

    def make_world(self) -> World:
        world = self._floor.world()
        self._marker = Piece("target", "#d0452f", 0, 0, radius=0.035)
        self._marked: object = None
        return world

    def make_referee(self) -> DanceReferee:
        world, duration, button = self.world, self.config.match.duration, self.config.game.button
        referee = DanceReferee(
            world, self.body, self.mechanisms, self.team, duration, self._floor, self._dance
        )
        referee.awaits_button = button != "never"
        if button == "random":
            self._press_at = _EARLIEST_PRESS + self.draw.uniform(0, referee.expected_seconds)
        else:
            self._press_at = math.inf if isinstance(button, str) else button
        return referee

    def advance(self, dt: float) -> None:
        self.boards.send("LineSensors", **self._bar.read())
        referee = self.referee
        at_end = self.config.game.button == "end" and referee.danced
        due = referee.time >= (_EARLIEST_PRESS if at_end else self._press_at)
        if due and referee.running and referee.button_at is None:
            self.obey(SimCommand("press", _BUTTON))
            self.after(_PRESS, lambda: self.obey(SimCommand("release", _BUTTON)))
        self._mark_target()

    def obey(self, command: SimCommand) -> None:
        referee = self.referee
        if command.action == "reset" and referee.running:
            referee.conclude()  # the verdict goes out with the next step
            self.after(1.5 * STEP, lambda: self.obey(command))
            return
        if (command.action, command.name) == ("press", _BUTTON):
            referee.hear_button()
            super().obey(SimCommand("pull_cord"))  # the first press starts the referee's clock
        super().obey(command)

    @on(PLAN)
    def note_plan(self, plan: Plan) -> None:
        before = self._dance
        with contextlib.suppress(ChoreographyError):  # the robot refuses it too
            self._dance = parse(plan.text)
        if self._dance != before and self.referee.started is None:
            self.obey(SimCommand("reset"))

    @on(TYPED)
    def type_at_console(self, typed: ConsoleText) -> None:
        self.write("console", typed.text.encode())

    def _hear_console(self, data: bytes) -> None:
        *lines, self._printed = (self._printed + data).split(b"\r\n")
        for line in lines:
            self.publish(PRINTED, ConsoleText(line.decode(errors="replace")))

    def _mark_target(self) -> None:
        """Shows a viewer the next crossing, with its time in seconds."""
        visit, world, marker = self.referee.next_visit, self.world, self._marker
        if visit != self._marked:
            self._marked, world.pieces = visit, [marker] if visit else []
            if visit:
                (marker.x, marker.y), marker.label = self._floor.position(visit[0]), f"{visit[1]:g}"
            world.changed()
