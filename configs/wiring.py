"""The `[wiring]` table."""

from typing import ClassVar

from bus import Settings


class Wiring(Settings):
    """Cures for motors and encoders that are swapped or reversed. `doctor --drive` finds them."""

    section: ClassVar[str] = "wiring"

    motors: tuple[int, ...] = ()
    """For each wheel, left first, the board's output that drives it, from 1; minus if reversed."""
    encoders: tuple[int, ...] = ()
    """The same for the inputs that count the wheels. `[1, 2]` is sound, and `[2, 1]` swapped."""

    def __post_init__(self) -> None:
        for key, order in (("motors", self.motors), ("encoders", self.encoders)):
            if sorted(map(abs, order)) != list(range(1, len(order) + 1)):
                raise ValueError(f"{key} must have each number from 1 once, as in [-2, 1]")
