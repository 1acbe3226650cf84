"""Finds awaitables that a state's code drops, and awaits that cancellation would cut short."""

import ast
import inspect
import re
import typing
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Literal

from fsm.analysis.source import FunctionSource
from fsm.analysis.usage import is_users, methods_of
from fsm.dropped import is_await_optional
from fsm.events import ChartError
from fsm.model import Node, annotated

_AWAITABLE = re.compile(r"(<class ')?[\w.]*\b(Pending|Awaitable|Coroutine)\b")
_Misuse = tuple[Literal["error", "warning"], str, tuple[str, int]]


def misused_awaitables(node: Node, names: Mapping[str, type]) -> Iterator[_Misuse]:
    """In the state's methods, and in the helpers and methods of its context that those call."""
    functions = [(method, node.state) for method in methods_of(node.state)]
    for function, owner in functions:  # grows as helpers are met
        body = _TypedSource(function, owner, names, node)
        for call in body.unused_calls():
            callee, _ = body.callee(call)
            if callee and _must_be_awaited(callee):
                is_async = isinstance(body.tree, ast.AsyncFunctionDef)
                cure = "write `await` before it" if is_async else "move it to an `async def run`"
                text = f"{ast.unparse(call.func)}(...) is never awaited; {cure}"
                yield "error", text, (body.file, call.lineno)
        for line in body.awaits_in_finally():
            text = "an await in `finally` is cut short when the state is left; use exit()"
            yield "warning", text, (body.file, line)
        for call in (part for part in body.parts if isinstance(part, ast.Call)):
            helper = body.callee(call)
            if is_users(helper[0]) and helper not in functions and _is_chart_code(helper[0]):
                functions.append(helper)


def _is_chart_code(function: Any) -> bool:
    """Not a library's: there is no need to read all that a chart calls."""
    return _must_be_awaited(function) or "self" not in function.__code__.co_varnames[:1]


def _must_be_awaited(function: Any) -> bool:
    if inspect.iscoroutinefunction(function):
        return True
    returns = str(function.__annotations__.get("return", ""))
    return bool(_AWAITABLE.match(returns)) and not is_await_optional(function)


class _TypedSource(FunctionSource):
    """Knows the class of `self.context`, and of whatever else has an annotation."""

    def __init__(self, function: Any, owner: type, names: Mapping[str, type], node: Node) -> None:
        super().__init__(function, owner, names)
        self._node = node

    def unused_calls(self) -> Iterator[ast.Call]:
        """Those whose value is thrown away, put in a name that is never read, or only tested."""
        everything = list(ast.walk(self.tree)) if self.tree else []
        names = (part for part in everything if isinstance(part, ast.Name))
        read = {name.id for name in names if isinstance(name.ctx, ast.Load)}
        for part in self.parts:
            match part:
                case ast.Expr(value=value) | ast.If(test=value) | ast.While(test=value):
                    yield from _outer_calls(value)
                case (
                    ast.Assign(targets=[ast.Name(id=name)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value)
                ) if name not in read and name[0] != "_" and self._is_local(name):
                    yield from _outer_calls(value)
                case ast.Return(value=ast.expr() as value) if self.function.__name__ == "run":
                    yield from _outer_calls(value)

    def awaits_in_finally(self) -> Iterator[int]:
        blocks = (part.finalbody for part in self.parts if isinstance(part, ast.Try))
        inside = {inner for block in blocks for line in block for inner in ast.walk(line)}
        return (
            part.lineno for part in self.parts if isinstance(part, ast.Await) and part in inside
        )

    def callee(self, call: ast.Call) -> tuple[Any, Any]:
        """The function, or None if it is not known, and the class that `self` has in it."""
        found = self.value_of(call.func)
        owner: type = object
        if isinstance(call.func, ast.Attribute) and (holder := self._class_of(call.func.value)):
            found, owner = inspect.getattr_static(holder, call.func.attr, None), holder
        found = getattr(found, "__func__", found) if isinstance(found, staticmethod) else found
        return (found if inspect.isfunction(found) else None), owner

    def _is_local(self, name: str) -> bool:
        return name in self.function.__code__.co_varnames

    def _class_of(self, expression: ast.expr, depth: int = 8) -> type | None:
        match expression:
            case ast.Name(id="self"):
                return self.owner
            case ast.Name(id=name) if name in self.function.__annotations__:
                return self._annotated(self.function, name)
            case ast.Name(id=name) if depth and len(values := self.assigned(name)) == 1:
                return self._class_of(values[0], depth - 1)
            case ast.Attribute(value=value, attr=name) if holder := self._class_of(value, depth):
                return self._class_of_member(holder, name, depth)
            case ast.Call(func=function) if isinstance(made := self.value_of(function), type):
                return made
        return None

    def _class_of_member(self, holder: type, name: str, depth: int) -> type | None:
        if name == "context" and hasattr(holder, "_node") and (context := self._context()):
            return context
        member = inspect.getattr_static(holder, name, None)
        if getter := isinstance(member, property) and member.fget:
            return self._annotated(getter, "return")
        with suppress(Exception):  # an annotation is the user's code
            if isinstance(hint := typing.get_type_hints(holder).get(name), type):
                return None if hint is Any else hint
        for base in holder.__mro__ if depth else ():
            if is_users(setup := vars(base).get("__init__")):
                body = _TypedSource(setup, holder, self.names, self._node)
                for part in body.parts:
                    if (
                        isinstance(part, ast.Assign)
                        and ast.unparse(part.targets[0]) == f"self.{name}"
                    ):
                        return body._class_of(part.value, depth - 1)
        return None

    def _context(self) -> type | None:
        """The `Robot` of `State[Robot]`, in this state or one around it."""
        for node in reversed(self._node.lineage):
            for ancestor in node.state.__mro__:
                for base in vars(ancestor).get("__orig_bases__", ()):
                    for argument in typing.get_args(base):
                        if isinstance(argument, type) and argument is not Any:
                            return argument
        return None

    def _annotated(self, function: Any, key: str) -> type | None:
        with suppress(ChartError):
            kinds = [
                kind for kind in annotated(function, key, self.names) if kind is not type(None)
            ]
            if len(kinds) == 1 and isinstance(kinds[0], type):
                return kinds[0]
        return None


def _outer_calls(expression: ast.expr) -> Iterator[ast.Call]:
    """The calls whose value may be that of the whole expression, or an item of it."""
    inner: list[ast.expr] = []
    match expression:
        case ast.Call():
            yield expression
        case ast.IfExp(body=yes, orelse=no):
            inner = [yes, no]
        case ast.BoolOp(values=inner) | ast.Tuple(elts=inner) | ast.List(elts=inner):
            pass
        case ast.ListComp(elt=item) | ast.UnaryOp(operand=item):
            inner = [item]
    for each in inner:
        yield from _outer_calls(each)
