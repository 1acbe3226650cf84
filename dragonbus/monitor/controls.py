"""Carries out what one tab's controls ask of the robot, and stops it when the tab falls silent."""

import asyncio
import contextlib
import math
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from bus import BusError
from dragonbus.monitor import requests
from dragonbus.monitor.live import LiveFeed
from services import topics
from services.chart_topics import CHART_EVENT
from services.topics import MatchCommand, MoveRequest, Velocity
from sim.topics import SIM_COMMAND

MANUAL_STRENGTH = 10
MANUAL_SPEED = 0.3
MANUAL_TURN_RATE = 1.2

_SILENCE = 0.2
_OLDEST_UPDATE = 0.5
_FRAME_PERIOD = 0.5
_GUARD_TIMEOUT = 5.0
_STOP_TIMEOUT = 1.0
_MOVE_TIMEOUT = 300.0

# A call blocks its thread, and calls that nobody answers must not starve the rest of the server.
_calls = ThreadPoolExecutor(64, "trip")


class Controls:
    def __init__(self, feed: LiveFeed, notify: Callable[[str], object]) -> None:
        self._feed, self._notify = feed, notify
        self._stop_timer: asyncio.TimerHandle | None = None
        self._move_task: asyncio.Task[None] | None = None
        self._frames_asked = -math.inf

    def handle(self, request: requests.Control) -> None:
        """Raises BusError, with words for the user, if it cannot be done."""
        self._feed.require_control()
        match request:
            case requests.Match():
                self._feed.publish(topics.MATCH_COMMAND, request.command)
                if request.command.action == "stop":
                    asyncio.get_running_loop().call_later(_STOP_TIMEOUT, self._check_stop)
            case requests.Sim():
                self._feed.publish(SIM_COMMAND, request.command)
            case requests.Event():
                self._feed.publish(CHART_EVENT, request.event)
            case requests.Go():
                self._start_practice()
                if self._move_task:
                    self._move_task.cancel()  # motion drops the old goal for the new one
                move = MoveRequest("go_to", ((request.x, request.y),))
                self._move_task = asyncio.create_task(self._move(move))
            case requests.Mechanism():
                self._start_practice()
                asked = topics.MechanismRequest(request.name, request.position, "monitor")
                self._feed.publish(topics.MECHANISM_REQUEST, asked)
            case requests.Drive():
                self._drive(request)

    def ask_for_frames(self) -> None:
        if time.monotonic() - self._frames_asked > _FRAME_PERIOD:
            self._frames_asked = time.monotonic()
            with contextlib.suppress(BusError):
                self._feed.publish(topics.FRAME_REQUEST, topics.FrameRequest())

    def release(self) -> None:
        """Ends whatever motion this tab began."""
        self._stop_driving()
        self._cancel_move()

    def _check_stop(self) -> None:
        answer = self._feed.snapshot.latest(topics.COMMAND_ANSWER)
        if answer is None or self._feed.client.now - answer.sent > 2 * _STOP_TIMEOUT:
            self._notify("No guard has answered the stop: if the robot moves, press its button")

    def _drive(self, request: requests.Drive) -> None:
        # A request that the network held up may be for a key that has long been released.
        if (
            not (request.ahead or request.left)
            or self._feed.client.now - request.seen > _OLDEST_UPDATE
        ):
            self._stop_driving()
            return
        self._start_practice()
        self._cancel_move()
        velocity = Velocity(request.ahead * MANUAL_SPEED, request.left * MANUAL_TURN_RATE)
        self._feed.publish(topics.VELOCITY, velocity, MANUAL_STRENGTH)
        if self._stop_timer:
            self._stop_timer.cancel()
        self._stop_timer = asyncio.get_running_loop().call_later(_SILENCE, self._stop_driving)

    def _stop_driving(self) -> None:
        if self._stop_timer:
            self._stop_timer.cancel()
            self._stop_timer = None
            with contextlib.suppress(BusError):  # the guard takes silence for a stop, too
                self._feed.publish(topics.VELOCITY, Velocity(0.0, 0.0), MANUAL_STRENGTH)

    def _start_practice(self) -> None:
        match = self._feed.snapshot.latest(topics.MATCH)
        if match is None:
            raise BusError("The guard is not running, so the robot cannot move")
        if match.emergency or match.phase == "over":
            raise BusError("The guard holds the robot: press Play again first")
        if match.phase == "waiting":
            self._feed.publish(topics.MATCH_COMMAND, MatchCommand("practice"))

    def _cancel_move(self) -> None:
        move_task, self._move_task = self._move_task, None
        if move_task and move_task.cancel():
            topic = topics.MOVE.requests
            with contextlib.suppress(BusError):
                self._feed.publish(topic, topic.type("monitor/stop", MoveRequest("stop")))

    async def _move(self, request: MoveRequest) -> None:
        feed, limit = self._feed, time.monotonic() + _GUARD_TIMEOUT
        try:
            while (match := feed.snapshot.latest(topics.MATCH)) and match.phase == "waiting":
                if time.monotonic() > limit:
                    raise BusError("The guard has not freed the robot")
                await asyncio.sleep(0.02)
            feed.require_control()
            call = _calls.submit(feed.client.call, topics.MOVE, request, _MOVE_TIMEOUT)
            result = await asyncio.wrap_future(call)
        except BusError as error:
            self._notify(str(error))
        else:
            reason = ": ".join(filter(None, (result.status, result.detail)))
            self._notify("Arrived" if result.status == "done" else f"The move ended, {reason}")
