"""The `[wiring]` table."""

from typing import ClassVar

from bus import Settings


class Wiring(Settings):
    """Cures for motors and encoders that are swapped or reversed. `doctor --drive` finds them."""

    section: ClassVar[str] = "wiring"

    motors: tuple[int, ...] = ()
    """For each wheel, left first, the number (from 1) of the board's output that drives it. Make it
    negative if the motor runs backward.
    """
    encoders: tuple[int, ...] = ()
    """The same for the encoder inputs. `[1, 2]` is the normal wiring, and `[2, 1]` is swapped."""

    def __post_init__(self) -> None:
        for key, order in (("motors", self.motors), ("encoders", self.encoders)):
            if sorted(map(abs, order)) != list(range(1, len(order) + 1)):
                raise ValueError(f"{key} must have each number from 1 once, as in [-2, 1]")
