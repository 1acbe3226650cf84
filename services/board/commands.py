"""The methods in which a team turns commands into frames."""

from configs.sections import Robot

_NEEDED = {
    "wheels": ("send_wheels",),
    "velocity": ("send_velocity",),
    "goals": ("send_drive", "send_turn", "send_stop"),
}


class BoardCommands:
    """Override those that your board takes, and call `self.send` in each. The rest do nothing."""

    def send_wheels(self, *speeds: float) -> None:
        """With `robot.control = "wheels"`: override it to send each wheel's rim speed, in m/s.

        The order is left, right; for omni or mecanum wheels, that of `robot.wheels`.
        """

    def send_velocity(self, speed: float, sideways: float, turn_rate: float) -> None:
        """With `robot.control = "velocity"`: override it to send the robot's velocity.

        `speed` is m/s ahead, `sideways` m/s to the left, and `turn_rate` rad/s counter-clockwise.
        """

    def send_drive(self, x: float, y: float, heading: float, speed: float, backward: bool) -> None:
        """With `robot.control = "goals"`: override it to have the board drive straight to a point.

        `x` and `y` are metres in the board's own frame, and `speed` is the limit in m/s. A robot
        that can move sideways turns to `heading` (radians) on the way.
        """

    def send_turn(self, heading: float, turn_rate: float) -> None:
        """With `robot.control = "goals"`: override it to have the board turn on the spot.

        It must turn the shorter way to `heading` (radians), at up to `turn_rate` rad/s.
        """

    def send_stop(self) -> None:
        """With `robot.control = "goals"`: override it to stop the board and drop its goal."""

    def send_pose(self, x: float, y: float, heading: float) -> None:
        """Optional, with `robot.control = "goals"`: set the board's pose, in metres and radians."""

    def send_keep_alive(self) -> None:
        """Optional, with `robot.control = "goals"`: feed the firmware's watchdog.

        It is called ten times a second while the guard service is alive.
        """

    def send_greeting(self) -> None:
        """Optional: send what the board needs after it has booted, such as "start reporting"."""

    def send_power(self, enabled: bool) -> None:
        """Optional: tell the board whether mechanisms may move. It is called ten times a second."""

    def send_mechanism(self, name: str, target: float) -> None:
        """Override it to move the mechanism whose `device.board` is `name`.

        `target` is in the units of the mechanism's `positions`.
        """

    def send_release(self, name: str) -> None:
        """Optional: switch a mechanism's force off, for one whose `at_end` is `release`."""


def overrides(board: type, method: str) -> bool:
    return getattr(board, method) is not getattr(BoardCommands, method)


def drives(board: type) -> bool:
    """Whether it works the wheels. A robot may have other boards too."""
    return any(overrides(board, method) for methods in _NEEDED.values() for method in methods)


def check_control(board: type, robot: Robot) -> None:
    """Raises ValueError if the board drives, but not in the way that the config says."""
    lacking = [method for method in _NEEDED[robot.control] if not overrides(board, method)]
    if lacking and drives(board):
        fitting = (kind for kind, need in _NEEDED.items() if all(overrides(board, m) for m in need))
        hint = next((f'; did you mean robot.control = "{kind}"?' for kind in fitting), "")
        needs = f'robot.control = "{robot.control}" needs {", ".join(lacking)}'
        raise ValueError(f"{needs}, which {board.__name__} does not have{hint}")
