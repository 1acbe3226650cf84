"""What only the source of a class can tell."""

import ast
import functools
import inspect
import itertools
import sys

from services.support.shadowing import PACKAGES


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


def _definitions(cls: type) -> list[ast.ClassDef]:
    return _classes(cls.__module__).get(cls.__name__, []) if is_ours(cls) else []


@functools.cache
def _classes(module: str) -> dict[str, list[ast.ClassDef]]:
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    return {node.name: [node] for node in tree.body if isinstance(node, ast.ClassDef)}
