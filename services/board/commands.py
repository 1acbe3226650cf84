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
        """For `wheels`: rim speeds in m/s. Left and right, or in the order of `robot.wheels`."""

    def send_velocity(self, speed: float, sideways: float, turn_rate: float) -> None:
        """For `velocity`: m/s ahead, m/s to the left, and rad/s counter-clockwise."""

    def send_drive(self, x: float, y: float, heading: float, speed: float, backward: bool) -> None:
        """For `goals`: drive straight to x, y (metres, in the board's frame) at up to `speed` m/s.

        A robot that can move sideways turns to `heading` (radians) on the way.
        """

    def send_turn(self, heading: float, turn_rate: float) -> None:
        """For `goals`: turn the shorter way to `heading` (radians), at up to `turn_rate` rad/s."""

    def send_stop(self) -> None:
        """For `goals`: stop at once, and forget the goal."""

    def send_pose(self, x: float, y: float, heading: float) -> None:
        """Optional, for `goals`: set the board's pose, in metres and radians."""

    def send_keep_alive(self) -> None:
        """Optional, for `goals`: feeds a watchdog, ten times a second while the guard is alive."""

    def send_greeting(self) -> None:
        """Optional: what the board needs after it has booted, such as "start reporting"."""

    def send_power(self, enabled: bool) -> None:
        """Optional: whether the mechanisms may move. It comes ten times a second."""

    def send_mechanism(self, name: str, target: float) -> None:
        """Move the mechanism whose `device.board` is `name`, in the units of its `positions`."""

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
