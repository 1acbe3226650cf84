"""The colours that a year's recogniser looks for."""

import re
from collections.abc import Mapping
from typing import ClassVar

from services.recognizer import RecognizerSettings


class PaletteSettings(RecognizerSettings):
    colours: dict[str, str] = {}
    """How the game's colours look in one photo, as #rrggbb. Empty means the paint's."""

    paints: ClassVar[Mapping[str, str]]

    def __post_init__(self) -> None:
        for name, colour in self.colours.items():
            if name not in self.paints or not re.fullmatch("#[0-9a-fA-F]{6}", colour):
                raise ValueError(f"colours.{name}: expected {', '.join(self.paints)}, as #rrggbb")

    def palette(self) -> dict[str, str]:
        return {**self.paints, **self.colours}
