"""Names that a user chooses and types again, and what to say when one is not there."""

import difflib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from bus import InputError

V = TypeVar("V")


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about a word that is none of the choices."""
    names = sorted(choices)
    if close := difflib.get_close_matches(word.lower(), names, n=1, cutoff=0.55):
        return f"did you mean {close[0]!r}?"
    return f"choose from: {', '.join(names)}" if names else "it takes no keys"


class UnknownName(InputError, KeyError):
    """A mechanism, a position, a zone or a kind of piece is not in the config."""

    def __str__(self) -> str:
        return str(self.args[0])


class Named(dict[str, V]):
    """A table of names. A name may be in any letter case, and a wrong one gets a hint."""

    def __init__(self, what: str, items: Mapping[str, V]) -> None:
        super().__init__(items)
        self._what = what

    def spelling(self, name: str) -> str:
        """The name as the config writes it. Raises UnknownName."""
        if name in self:
            return name
        for known in self:
            if known.lower() == str(name).lower():
                return known
        hint = suggest(str(name), self) if self else "the config has none"
        raise UnknownName(f"no {self._what} is named {name!r}; {hint}")

    def __missing__(self, name: str) -> V:
        return self[self.spelling(name)]

    def __hash__(self) -> int:  # type: ignore[override]  # settings are frozen, and so hashable
        return hash(frozenset(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return Named, (self._what, dict(self))
