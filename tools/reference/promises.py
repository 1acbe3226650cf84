"""Everything that is promised, as names and short descriptions, and what counts as breaking it."""

import hashlib
import inspect
from collections.abc import Iterator
from typing import Any

import typer

from bus import Settings
from dragonbus.cli.app import build_app
from tools.reference import ROOT, api, config_keys, topics

Promises = dict[str, str]

FIXTURES = ROOT / "tests" / "fixtures"
SNAPSHOT = FIXTURES / "promises.json"


def current() -> Promises:
    return dict([*_names(), *_commands(), *_topics(), *_config_keys(), *_stored_files()])


def broken(promised: Promises, now: Promises) -> list[str]:
    faults = []
    for name, was in promised.items():
        if name not in now:
            faults.append(f"{name} is gone")
        elif was and was != now[name] and not _takes_the_same_calls(was, now[name]):
            faults.append(f"{name} was {was} and is now {now[name] or 'not callable'}")
    return faults


def commands(group: Any = None, path: str = "dragonbus") -> Iterator[tuple[str, Any]]:
    """The command itself and each one under it, by the words that call it."""
    group = group or typer.main.get_command(build_app())
    yield path, group
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, f"{path} {name}")


def parameters(function: Any) -> str:
    """Such as `(a, b=, *, c=)`: no types, and of a default only that there is one."""
    if inspect.isclass(function) and issubclass(function, Settings):
        return ""  # made by keyword, so a new key may stand anywhere
    try:
        signature = inspect.signature(function)
    except NameError:  # a struct with an annotation that only type checkers can resolve
        fields = function.__struct_fields__
        needed = len(fields) - len(function.__struct_defaults__)
        return f"({', '.join(name + '=' * (at >= needed) for at, name in enumerate(fields))})"
    except ValueError:  # a class that is made as a built-in one is, such as an exception
        return ""
    bare = [
        p.replace(annotation=p.empty, default=p.empty if p.default is p.empty else ...)
        for p in signature.parameters.values()
    ]
    return str(inspect.Signature(bare)).replace("=Ellipsis", "=")


def _takes_the_same_calls(was: str, now: str) -> bool:
    if not (was.startswith("(") and now.startswith("(")):
        return False
    old, new = _parse(was), _parse(now)
    if not all(name in new and new[name][0] >= optional for name, (optional, _) in old.items()):
        return False
    moved = any(place is not None and new[name][1] != place for name, (_, place) in old.items())
    return not moved and all(new[name][0] for name in new.keys() - old.keys())


def _parse(signature: str) -> dict[str, tuple[bool, int | None]]:
    """For each parameter: whether it may be left out, and its place if it may go by position."""
    words = [word for word in signature.strip("()").split(", ") if word not in ("", "/")]
    parsed: dict[str, tuple[bool, int | None]] = {}
    by_position = True
    for place, word in enumerate(words):
        by_position &= not word.startswith("*")
        if word.startswith("*") and word.strip("*"):
            parsed["*" * word.count("*")] = (True, None)
        elif word != "*":
            parsed[word.rstrip("=")] = (word.endswith("="), place if by_position else None)
    return parsed


def _names() -> Iterator[tuple[str, str]]:
    for module in api.MODULES:
        for name, thing in api.names(module).items():
            called = api.is_class(thing) or inspect.isfunction(thing)
            yield f"name {module}.{name}", parameters(thing) if called else ""
            for inner, member in (api.members(thing) if api.is_class(thing) else {}).items():
                called = inspect.isfunction(member) or inspect.ismethod(member)
                yield f"name {module}.{name}.{inner}", parameters(member) if called else ""


def _commands() -> Iterator[tuple[str, str]]:
    for path, command in commands():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        options = [p for p in command.params if p.param_type_name == "option"]
        words = [
            "*more" if p.nargs < 0 else f"argument{place}{'=' * (not p.required)}"
            for place, p in enumerate(arguments, 1)
        ]
        needed = [p.opts[0] for p in options if p.required]
        yield f"command {path}", f"({', '.join([*words, *(['*', *needed] if needed else [])])})"
        for option in options:
            for flag in (*option.opts, *option.secondary_opts):
                yield f"option {path} {flag}", "a flag" if option.is_flag else "with a value"


def _topics() -> Iterator[tuple[str, str]]:
    for module, declared in topics.topics_by_module().items():
        for topic in declared:
            place = f"topic {module} {topic.name}"
            wire = topic.publication("", 0)
            yield place, f"{wire.type_name} {wire.fingerprint}"
            for promise in ("latched", "reliable", "exclusive", "deadline"):
                if getattr(topic, promise):
                    yield f"{place} {promise}", ""


def _config_keys() -> Iterator[tuple[str, str]]:
    for config, keys in config_keys.keys_by_config().items():
        yield f"config {config}", ""
        for key in keys:
            yield f"key {config} {key.table}.{key.name}", ""


def _stored_files() -> Iterator[tuple[str, str]]:
    """Other tests open them. Their digests keep a broken reader from being hidden by an edit."""
    for path in sorted([*FIXTURES.glob("*-v[0-9]*"), *FIXTURES.glob("*_v[0-9]*/*")]):
        if path.is_file() and path.suffix != ".py":
            digest = hashlib.sha256(path.read_bytes()).hexdigest()[:16]
            yield f"fixture {path.relative_to(FIXTURES).as_posix()}", digest
