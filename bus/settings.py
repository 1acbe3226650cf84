"""Typed settings of services."""

from typing import Annotated, ClassVar

import msgspec

from bus.message import FROZEN

Positive = Annotated[float, msgspec.Meta(gt=0)]
NonNegative = Annotated[float, msgspec.Meta(ge=0)]


class Settings(msgspec.Struct, **FROZEN):
    """The base class of a config table. Subclass it, and list the keys as typed fields.

    A service's settings come from the TOML table that has the service's name. A subclass that sets
    `section` is read from that top-level table instead, wherever it is a field's type. That is how
    services share `[robot]`; each sees only the keys that it declares.

    A string under a field describes it in the config reference. Raise ValueError in `__post_init__`
    to refuse a combination of values.
    """

    section: ClassVar[str] = ""
    entries: ClassVar[str] = ""
    """For a section whose keys are names of the user's choice: the dict field that takes them."""


class SettingError(ValueError):
    """Raise it in `__post_init__` of a `Settings`, so that the error shows `key` and its line."""

    def __init__(self, cause: str, *key: str) -> None:
        super().__init__(cause)
        self.key = key


class TextFile(msgspec.Struct, frozen=True):
    """The type of a setting that names a file.

    The file is read with the config, so the service gets its `text` and a recording holds a copy.
    """

    name: str
    text: str
