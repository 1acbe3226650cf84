"""Starts a robot that stays up, and tells the user how that went."""

import contextlib
from collections.abc import Sequence

from bus import bus_address
from configs.sections import Devices
from dragonbus.config import Config
from dragonbus.launch.process_list import BROKER, MOTOR_WRITER, STARTER
from dragonbus.launch.progress import ProgressLine
from dragonbus.launch.supervised_robot import NotReady, SupervisedRobot
from dragonbus.launch.supervisord import Supervisord
from dragonbus.support.signals import exit_on_signals

_START_HINT = """dragonbus pub guard/command '{"action": "start"}'"""


def bring_up(
    config: Config,
    names: Sequence[str],
    bus: str | None,
    *,
    sim: bool,
    foreground: bool,
    supervisord: Supervisord | None = None,
) -> bool:
    """False if a process cannot start. The others stay up, and that one is tried for ever."""
    address = bus_address(bus)
    with (
        SupervisedRobot() as robot,
        ProgressLine(config, quiet=True) as progress,
        exit_on_signals(),
    ):
        try:
            robot.launch(config, names, address, sim=sim, tied=foreground, supervisord=supervisord)
            ready = _wait_ready(robot, names, progress)
            if ready:
                progress.clear()
                print(f"{config.name} is up at {address}: {', '.join(names)}", flush=True)
                if sim:
                    progress.say(f"To pull the simulated cord: {_START_HINT}")
                elif MOTOR_WRITER in names and config.section(Devices) == Devices():
                    progress.say("No [devices] are set. For a simulated robot, add --sim.")
            if not foreground:
                return ready
            with contextlib.suppress(KeyboardInterrupt, SystemExit):  # the usual way to end it
                return robot.wait() == 0
            robot.stop()
            return True
        except BaseException:
            robot.stop()
            raise


def _wait_ready(robot: SupervisedRobot, names: Sequence[str], progress: ProgressLine) -> bool:
    try:
        robot.wait_for_supervisord()
        if BROKER in names or robot.hears_broker():
            robot.wait_ready(progress.starting)
        else:
            progress.say(f"No broker answers at {robot.address}; the processes wait for one.")
    except NotReady as error:
        progress.say(f"error: {error}")
        if robot.is_up():
            progress.say("supervisord keeps trying. See `dragonbus logs`, or `dragonbus down`.")
        return False
    finally:
        if STARTER in names and robot.is_up():
            robot.start(STARTER)
    return True
