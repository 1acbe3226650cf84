"""What only the source of a class or a function can tell."""

import ast
import functools
import inspect
import itertools
import sys
from collections.abc import Iterator
from typing import Any

from services.support.shadowing import PACKAGES

Definition = ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef
Assignment = ast.Assign | ast.AnnAssign


def is_ours(thing: object) -> bool:
    return getattr(thing, "__module__", "").partition(".")[0] in (*PACKAGES, "dragonbus")


def summary(thing: object) -> str:
    """The first paragraph of its own docstring."""
    if isinstance(thing, type):
        text = next((ast.get_docstring(node) for node in _definitions(thing)), None)
    else:
        text = inspect.getdoc(thing)
    return (text or "").partition("\n\n")[0]


def field_note(cls: type, name: str) -> str:
    """The string under a field, in the nearest class that has one."""
    for node in itertools.chain(*map(_definitions, cls.__mro__)):
        for pair in itertools.pairwise(node.body):
            match pair:
                case ast.AnnAssign(ast.Name(field)), ast.Expr(ast.Constant(str(note))):
                    if field == name:
                        return note
    return ""


def attributes(cls: type) -> set[str]:
    """Those that its own methods assign to `self`."""
    return {
        node.attr
        for definition in _definitions(cls)
        for node in ast.walk(definition)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def definition(thing: Any) -> Definition:
    """The `class` or `def` statement of a class, function, method or property of ours."""
    thing = underlying(thing)
    node: Any = module_tree(thing.__module__)
    for name in thing.__qualname__.split("."):
        named = [n for n in node.body if isinstance(n, Definition) and n.name == name]
        node = next(n for n in named if not _is_overload(n))  # a getter is before its setter
    found: Definition = node
    return found


def underlying(member: Any) -> Any:
    """The function behind a property, a class method or a decorator; anything else as it is."""
    if isinstance(member, property):
        return member.fget
    if isinstance(member, functools.cached_property):
        return member.func
    return inspect.unwrap(getattr(member, "__func__", member))


def docstring(thing: object) -> str:
    """The one in its source: neither an inherited one, nor one that a dataclass made up."""
    return ast.get_docstring(definition(thing)) or ""


def assignments(module: str, body: list[ast.stmt]) -> Iterator[tuple[str, Assignment, str]]:
    """Each target in these statements, with its statement and the string or comment on it."""
    for node, following in itertools.zip_longest(body, body[1:]):
        if isinstance(node, Assignment):
            match following:
                case ast.Expr(ast.Constant(str(note))):
                    pass
                case _:
                    line = _lines(module)[(node.end_lineno or 0) - 1]
                    note = line.encode()[node.end_col_offset :].decode().lstrip(" #")
                    note = "" if note.startswith(("noqa", "type:", "fmt:")) else note
            for target in node.targets if isinstance(node, ast.Assign) else [node.target]:
                for each in target.elts if isinstance(target, ast.Tuple) else [target]:
                    yield ast.unparse(each), node, note
        elif isinstance(node, ast.FunctionDef | ast.Try) and body is not module_tree(module).body:
            inner = assignments(module, node.body)
            yield from (found for found in inner if found[0].startswith("self."))


@functools.cache
def class_assignments(cls: type) -> list[tuple[str, Assignment, str]]:
    """The `assignments` of its body, and those to `self` in its methods."""
    return list(assignments(cls.__module__, definition(cls).body))


def as_written(module: str, node: ast.expr) -> str:
    """On one line. Unlike `ast.unparse`, it keeps a hexadecimal number hexadecimal."""
    lines = [line.encode() for line in _lines(module)[node.lineno - 1 : node.end_lineno]]
    lines[-1] = lines[-1][: node.end_col_offset]
    lines[0] = lines[0][node.col_offset :]
    return " ".join(line.decode().strip() for line in lines)


@functools.cache
def module_tree(module: str) -> ast.Module:
    return ast.parse("\n".join(_lines(module)))


@functools.cache
def _lines(module: str) -> list[str]:
    return inspect.getsource(sys.modules[module]).split("\n")


def _is_overload(node: Definition) -> bool:
    return any(ast.unparse(decorator) == "overload" for decorator in node.decorator_list)


def _definitions(cls: type) -> list[ast.ClassDef]:
    body = module_tree(cls.__module__).body if is_ours(cls) else []
    return [node for node in body if isinstance(node, ast.ClassDef) and node.name == cls.__name__]
