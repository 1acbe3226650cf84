"""Follows a live simulated match to its verdict, and notes each service that stops on the way."""

import time
from collections import Counter
from collections.abc import Callable

from bus import BusError
from dragonbus.config import Config
from dragonbus.launch.logs import last_error, log_tail
from dragonbus.launch.process_list import SIMULATOR
from dragonbus.launch.progress import ProgressLine
from dragonbus.launch.supervised_robot import NotRunning, SupervisedRobot
from services.topics import STRATEGY
from sim.topics import RESULT, SCENE, Result

_START_TIMEOUT = 60.0
_VERDICT_TIMEOUT = 30.0
_REPORTED_ENDS = 3


def watch(
    robot: SupervisedRobot,
    config: Config,
    progress: ProgressLine,
    on_crash: Callable[[str], object],
) -> Result:
    """For a robot that is ready. `on_crash` hears of each end of a service since the launch."""
    client = robot.client
    client.subscribe(RESULT)
    client.subscribe(SCENE)
    client.subscribe(STRATEGY)
    progress.follow(client)
    deadline = time.monotonic() + _START_TIMEOUT
    known = Counter({SIMULATOR: _ends(robot)[SIMULATOR]})  # only the match needs it unbroken
    started, when = False, "before the start"
    while True:
        result, scene = client.latest(RESULT), client.latest(SCENE)
        if scene and scene.time is not None:
            if not started:
                started = True
                deadline = time.monotonic() + config.match.duration + _VERDICT_TIMEOUT
            when = f"at {scene.time:.1f} s"
            progress.playing(scene)
        for name in (_ends(robot) - known).elements():
            known[name] += 1
            words = log_tail(robot.folder, name)
            if name == SIMULATOR:
                raise BusError(f"the simulator stopped, and the match with it:\n{words}")
            if known[name] <= _REPORTED_ENDS:
                progress.say(f"{name} stopped and is restarted; its log ends:\n{words}")
            if name in config.services:
                on_crash(f"{name} {when}: {last_error(robot.folder, name) or 'its process ended'}")
        if result is not None:
            return result
        if time.monotonic() > deadline:
            status = client.latest(STRATEGY)
            why = f"the strategy says {status.note!r}" if status else "the strategy is silent"
            raise BusError("the referee gave no verdict" if started else f"no start: {why}")
        time.sleep(0.25)


def _ends(robot: SupervisedRobot) -> Counter[str]:
    """How often each process has ended, whether or not it is back yet."""
    try:
        return Counter({p.name: p.restarts + (p.pid is None) for p in robot.processes()})
    except NotRunning:
        raise BusError("supervisord was stopped before the match ended") from None
