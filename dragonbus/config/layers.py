"""Stacks TOML files and `--set` overrides into one tree that knows where each value came from."""

import difflib
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import configs
from bus import InputError
from configs.names import suggest as suggest
from dragonbus.support.textfile import read_text

CONFIG_VERSION = 1
SHIPPED = Path(configs.__file__).parent

Key = tuple[str, ...]

_MOST_LEVELS = 32
_TOO_DEEP = f"tables and lists may nest at most {_MOST_LEVELS} deep"
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:\.{_KEY_PART}){{{4 * _MOST_LEVELS}}}")
_TOML_HINTS = (
    (r"[\u2018-\u201f]", 'write typographic quotes as plain "'),
    (r"[^\S \t]", "the line has a no-break or other special space; type it again"),
    (r"[\u2013\u2212]", "write a dash as a plain -"),
    (r"\\", "write \\ in a path as /"),
    (r"=\s*-?\d+,\d", "write a decimal comma as a point"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*(?!true|false)[^\W\d]", "text needs quotes round it"),
)


def shipped_configs() -> list[str]:
    """Returns the names of the configs that come with dragonbus, such as `reference`."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def _parse(text: str) -> dict[str, Any]:
    """Raises ValueError for tables so deep that all which walks them would run out of stack."""
    if long_key := _LONG_KEY.search(text):  # the parser's time grows with the square of its length
        raise ValueError(f"{_TOO_DEEP} (at line {text.count(chr(10), 0, long_key.start()) + 1})")
    tree = tomllib.loads(text)
    level: list[Any] = [tree]
    for _ in range(_MOST_LEVELS):
        inner = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inner for value in values if isinstance(value, dict | list)]
    if level:
        raise ValueError(_TOO_DEEP)
    return tree


def _toml_hint(text: str, error: str) -> str:
    """The likely cause, which is often invisible, on the line that the parser names."""
    if re.match(r"Cannot declare .* twice", error):
        return "; put these keys under the heading that is already there"
    number = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(number[1]) - 1].partition("#")[0] if number else ""
    return next((f"; {hint}" for sign, hint in _TOML_HINTS if re.search(sign, line)), "")


def _file_hint(missing: Path) -> str:
    """A config of a like name beside it, or of that name a folder down."""
    folder = missing.parent
    beside = {path.name: path for path in folder.glob("*.toml")}
    close = [beside[name] for name in difflib.get_close_matches(missing.name, beside, cutoff=0.66)]
    below = sorted(path for path in folder.glob("*/robot.toml") if path.name == missing.name)
    return next((f"; did you mean {path}?" for path in (*close, *below)), "")


@dataclass(frozen=True)
class Origin:
    """A file or an override. File names in it are relative to `folder`."""

    label: str
    folder: Path
    text: str = ""

    def place(self, key: Key) -> str:
        """The label, with the line on which the key stands if it can be found."""
        position, line = 0, 0
        for part in (part for part in key if not part.isdigit()):
            name = rf"(?im)^[^#\n]*?(?<![\w-]){re.escape(part)}[\"']?\s*[=.\]]"
            if found := re.compile(name).search(self.text, position):
                position = found.start()
                line = self.text.count("\n", 0, position) + 1
        return f"{self.label}:{line}" if line else self.label


@dataclass
class Layers:
    tree: dict[str, Any] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)
    """The chain of `extends`, the file that was named first."""
    origins: dict[Key, Origin] = field(default_factory=dict)

    def origin(self, key: Key) -> Origin:
        """Whatever last set this key or, failing that, the nearest table round it."""
        lowered = tuple(part.lower() for part in key)
        for length in range(len(key), -1, -1):
            if lowered[:length] in self.origins:
                return self.origins[lowered[:length]]
        return Origin("config", Path())

    def error(self, key: Key, cause: str) -> InputError:
        return InputError(f"{self.origin(key).place(key)}: {'.'.join(key)}: {cause}")

    def add_file(self, name: str, folder: Path) -> None:
        path = self._find(name, folder)
        self.files.append(path.resolve())
        origin = Origin(str(path), path.parent, read_text(path))
        try:
            tree = _parse(origin.text)
        except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
            hint = _toml_hint(origin.text, str(error))
            raise InputError(f"{path}: not valid TOML: {error}{hint}") from None
        head = {k.lower(): tree.pop(k) for k in list(tree) if k.lower() in ("version", "extends")}
        if head.get("version", CONFIG_VERSION) != CONFIG_VERSION:
            raise InputError(
                f"{origin.place(('version',))}: config version {head['version']!r} is unknown; "
                f"this dragonbus reads version = {CONFIG_VERSION}"
            )
        if "extends" in head:
            if not (isinstance(head["extends"], str) and head["extends"].strip()):
                place = origin.place(("extends",))
                raise InputError(f'{place}: extends: expected one name, such as "reference"')
            try:
                self.add_file(head["extends"], path.parent)
            except FileNotFoundError as error:
                raise InputError(f"{origin.place(('extends',))}: extends: {error}") from None
        self._merge(self.tree, tree, (), origin)

    def add_override(self, override: str) -> None:
        dotted, equals, typed = override.partition("=")
        key = tuple(part.strip() for part in dotted.split("."))
        if not equals or len(key) < 2 or not all(key):
            raise InputError(f"--set {override}: expected section.key=value")
        if len(key) > _MOST_LEVELS:
            raise InputError(f"--set {override[:60]}...: {_TOO_DEEP}")
        try:
            value = _parse(f"value = {typed}")["value"]
        except (tomllib.TOMLDecodeError, RecursionError, ValueError):
            value = typed.strip()
        for part in reversed(key):
            value = {part: value}
        self._merge(self.tree, value, (), Origin(f"--set {override}", Path()))

    def _find(self, name: str, folder: Path) -> Path:
        path = folder / name
        if path.is_dir() and (path / "robot.toml").is_file():
            path /= "robot.toml"
        if not path.is_file() or path.resolve() in self.files:
            if name.lower() in shipped_configs():
                path = SHIPPED / f"{name.lower()}.toml"
            elif path.is_file():
                raise InputError(f"{path}: extends itself")
            elif Path(name).suffix or len(Path(name).parts) > 1:
                raise FileNotFoundError(f"{path}: no such file{_file_hint(path)}")
            else:
                hint = suggest(name, shipped_configs())
                raise FileNotFoundError(f"{name!r} is neither a shipped game nor a file; {hint}")
        return path

    def _merge(self, base: dict[str, Any], new: dict[str, Any], at: Key, origin: Origin) -> None:
        self.origins[at] = origin
        spellings = {name.lower(): name for name in base}
        seen: set[str] = set()
        for name, value in new.items():
            key = (*at, name.lower())
            if name.lower() in seen:
                place = origin.place((*at, name))
                raise InputError(f"{place}: {'.'.join(key)} is given twice, in different case")
            seen.add(name.lower())
            name = spellings.get(name.lower(), name if at else name.lower())
            if isinstance(value, dict):
                if not isinstance(base.get(name), dict):
                    base[name] = {}
                self._merge(base[name], value, key, origin)
            else:
                base[name], self.origins[key] = value, origin
