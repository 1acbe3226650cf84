"""Signatures as the source writes them, which keeps type names short and every run the same."""

import ast
import inspect
from typing import Any, NamedTuple

from tools.reference.source import (
    as_written,
    assignments,
    class_assignments,
    definition,
    is_ours,
    module_tree,
    underlying,
)

_WIDTH = 100


class Attribute(NamedTuple):
    annotation: str
    default: str
    note: str


def of_function(member: Any) -> str:
    """Without `self`. A property reads as the attribute that it looks like."""
    function, node = underlying(member), definition(member)
    assert not isinstance(node, ast.ClassDef)
    returns = _type(node.returns, function.__module__)
    if is_property(member):
        return f"{node.name}: {returns}"
    marks = [ast.unparse(decorator).rpartition(".")[2] for decorator in node.decorator_list]
    shown = [f"@{m}\n" for m in marks if m in ("classmethod", "staticmethod", "contextmanager")]
    keyword = "async def" if isinstance(node, ast.AsyncFunctionDef) else "def"
    call = _call(f"{keyword} {node.name}", _parameters(function), f" -> {returns}")
    return "".join([*shown, call])


def of_class(cls: type) -> str:
    """With the parameters of its constructor, if it has one in our source."""
    function = constructor(cls)
    name = f"class {cls.__name__}"
    return _call(name, _parameters(function), "") if function else name


def constructor(cls: type) -> Any:
    """None for a class that is made from its fields, such as a message or a dataclass."""
    function = inspect.getattr_static(cls, "__init__")
    written = inspect.isfunction(function) and function.__code__.co_filename.endswith(".py")
    return function if written and is_ours(function) else None


def is_property(member: object) -> bool:
    return not callable(member) and inspect.isfunction(underlying(member))


def attribute(cls: type, name: str) -> Attribute:
    """Each part is from the nearest class that gives it, and is empty if none does."""
    annotation = default = note = ""
    for base in filter(is_ours, cls.__mro__):
        module = base.__module__
        for target, node, text in class_assignments(base):
            if target in (name, f"self.{name}"):
                annotation = annotation or _type(getattr(node, "annotation", None), module)
                default = default or (readable(node.value, module) if target == name else "")
                note = note or text
    return Attribute(annotation, default, note)


def readable(node: ast.expr | None, module: str) -> str:
    """A type or a default, with no `Annotated` and no private name."""
    if node is None:
        return ""
    if isinstance(node, ast.Constant) and isinstance(node.value, int):
        return as_written(module, node)
    copy = ast.parse(ast.unparse(node), mode="eval")
    return ast.unparse(_Simplifier(module).visit(copy))


def _type(node: ast.expr | None, module: str) -> str:
    text = readable(node, module)
    return text if "Literal[" in text else text.replace("'", "")  # of a forward reference


class _Simplifier(ast.NodeTransformer):
    def __init__(self, module: str) -> None:
        self._module = module

    def visit_Subscript(self, node: ast.Subscript) -> Any:
        match node:
            case ast.Subscript(ast.Name("Annotated"), ast.Tuple([kind, *_])):
                return self.visit(kind)
        return self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> Any:
        if node.id.startswith("_"):
            for name, found, _ in assignments(self._module, module_tree(self._module).body):
                if name == node.id:
                    return ast.Name(readable(found.value, self._module))
        return node


def _parameters(function: Any) -> list[str]:
    node, module = definition(function), function.__module__
    assert not isinstance(node, ast.ClassDef)
    given = node.args
    by_position = [*given.posonlyargs, *given.args]
    defaults = [*[None] * (len(by_position) - len(given.defaults)), *given.defaults]

    def shown(parameter: ast.arg, default: ast.expr | None = None) -> str:
        text = f"{parameter.arg}: {_type(parameter.annotation, module)}".removesuffix(": ")
        return f"{text} = {readable(default, module)}" if default else text

    words = list(map(shown, by_position, defaults))
    if given.posonlyargs:
        words.insert(len(given.posonlyargs), "/")
    if given.vararg or given.kwonlyargs:
        words.append("*" + (shown(given.vararg) if given.vararg else ""))
    words += map(shown, given.kwonlyargs, given.kw_defaults)
    if given.kwarg:
        words.append("**" + shown(given.kwarg))
    return [word for word in words if word not in ("self", "cls")]


def _call(head: str, parameters: list[str], tail: str) -> str:
    line = f"{head}({', '.join(parameters)}){tail}"
    if len(line) <= _WIDTH:
        return line
    return "\n".join([f"{head}(", *(f"    {each}," for each in parameters), f"){tail}"])
