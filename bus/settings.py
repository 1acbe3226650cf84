"""Typed settings of services."""

from typing import Annotated, ClassVar

import msgspec

from bus.message import FROZEN

Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]


class Settings(msgspec.Struct, **FROZEN):
    """A table of a TOML file. A service's settings come from the table that has its name.

    A subclass that sets `section` stands for that top-level table instead, wherever it is used
    as a field's type. So services share `[robot]`, and each sees only the keys that it declares.
    A string under a field describes it in the config reference. Raise ValueError in
    `__post_init__` to refuse a combination of values.
    """

    section: ClassVar[str] = ""
    entries: ClassVar[str] = ""
    """For a section whose keys are names of the user's choice: the dict field that takes them."""


class SettingError(ValueError):
    """Raise it in `__post_init__` to have the error name a key within that table, and its line."""

    def __init__(self, cause: str, *key: str) -> None:
        super().__init__(cause)
        self.key = key


class TextFile(msgspec.Struct, frozen=True):
    """A setting that names a file. The loader reads it, so a recording holds its text."""

    name: str
    text: str
