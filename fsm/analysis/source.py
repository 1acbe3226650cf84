"""What only the source text of a chart can tell the checker."""

from __future__ import annotations

import ast
import builtins
import inspect
import linecache
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from fsm.analysis.usage import scope_of
from fsm.events import Failure
from fsm.model import Node

Function = ast.FunctionDef | ast.AsyncFunctionDef
_UNKNOWN = object()


@lru_cache(maxsize=32)
def _definitions(text: str) -> dict[int, Function | ast.ClassDef]:
    """By line: that of the keyword, and that of the first decorator."""
    return {
        part.lineno: tree
        for tree in ast.walk(ast.parse(text))
        if isinstance(tree, Function | ast.ClassDef)
        for part in (tree, *tree.decorator_list[:1])
    }


def _definition(file: str, line: int) -> Function | ast.ClassDef | None:
    linecache.checkcache(file)
    return _definitions("".join(linecache.getlines(file))).get(line)


def _own_parts(tree: ast.AST) -> Iterator[ast.AST]:
    """Everything inside, except what belongs to an inner function or class."""
    for part in ast.iter_child_nodes(tree):
        if not isinstance(part, Function | ast.Lambda | ast.ClassDef):
            yield part
            yield from _own_parts(part)


def redefined_reactions(node: Node) -> Iterator[tuple[str, int]]:
    """Reactions that silently replace an earlier one of the same name."""
    tree = _definition(node.file, node.line)
    seen = set()
    for part in tree.body if tree else ():
        if isinstance(part, Function) and part.name.startswith("on_"):
            if part.name in seen:
                yield part.name, part.lineno
            seen.add(part.name)


class FunctionSource:
    """The source of one function. It is empty if the source is not to be had."""

    def __init__(self, function: Any, owner: type, names: Mapping[str, type]) -> None:
        self.function = inspect.unwrap(function)
        self.file: str = self.function.__code__.co_filename
        self.owner = owner
        self.names = names
        self.scope = {**names, **scope_of(self.function)}
        tree = _definition(self.file, self.function.__code__.co_firstlineno)
        self.tree = tree if isinstance(tree, Function) else None
        self.parts = list(_own_parts(self.tree)) if self.tree else []

    def value_of(self, expression: ast.AST | None) -> Any:
        match expression:
            case ast.Name(id="self"):
                return self.owner
            case ast.Name(id=name) if name not in self.function.__code__.co_varnames:
                return self.scope.get(name, getattr(builtins, name, _UNKNOWN))
            case ast.Attribute(value=holder, attr=name):
                return inspect.getattr_static(self.value_of(holder), name, _UNKNOWN)
        return _UNKNOWN

    def returns(self) -> Iterator[tuple[Any, int]]:
        """Each class that a `return` names, also through a choice or a local variable."""
        for part in self.parts:
            if isinstance(part, ast.Return):
                for value in self._candidates(part.value, ()):
                    if isinstance(value, type):
                        yield value, part.lineno

    def _candidates(self, expression: ast.AST | None, seen: tuple[str, ...]) -> Iterator[Any]:
        choices: list[Any] = []
        match expression:
            case ast.IfExp(body=yes, orelse=no):
                choices = [yes, no]
            case ast.BoolOp(values=values) | ast.Tuple(elts=values) | ast.List(elts=values):
                choices = [*values]
            case ast.Dict(values=values):
                choices = [*values]
            case ast.Subscript(value=inner) | ast.Call(func=inner):
                choices = [inner]
            case ast.Name(id=name) if name not in seen and (assigned := self.assigned(name)):
                choices, seen = assigned, (*seen, name)
            case _:
                yield self.value_of(expression)
        for choice in choices:
            yield from self._candidates(choice, seen)

    def may_return_none(self) -> bool:
        """Whether some path through it ends with no answer."""
        if self.tree is None:
            return False
        returned = [part.value for part in self.parts if isinstance(part, ast.Return)]
        bare = any(value is None or ast.unparse(value) == "None" for value in returned)
        return bare or _falls_through(self.tree.body)

    def assigned(self, name: str) -> list[ast.expr]:
        found = []
        for part in self.parts:
            match part:
                case (
                    ast.Assign(targets=[ast.Name(id=target)], value=value)
                    | ast.AnnAssign(target=ast.Name(id=target), value=ast.expr() as value)
                ) if target == name:
                    found.append(value)
                case ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values)):
                    pairs = zip(targets, values, strict=False)
                    found += [value for target, value in pairs if ast.unparse(target) == name]
        return found

    def endless_waits(self, callers: tuple[object, ...] = ()) -> Iterator[int]:
        """The lines of awaits that have no time limit, and no handler for their failure."""
        guarded = {
            inner
            for part in self.parts
            if isinstance(part, ast.Try | ast.With) and self._catches_failure(part)
            for statement in part.body
            for inner in ast.walk(statement)
        }
        for wait in (part for part in self.parts if isinstance(part, ast.Await)):
            if wait not in guarded and not self._ends(wait.value, (*callers, self.function)):
                yield wait.lineno

    def _catches_failure(self, block: ast.Try | ast.With) -> bool:
        if isinstance(block, ast.Try):
            caught = [handler.type for handler in block.handlers]
        else:
            calls = [item.context_expr for item in block.items]
            caught = [arg for call in calls if _called(call) == "suppress" for arg in _args(call)]
        kinds = [kind for each in caught for kind in self._candidates(each, ())]
        return None in caught or any(
            isinstance(kind, type) and (issubclass(kind, Failure) or issubclass(Failure, kind))
            for kind in kinds
        )

    def _ends(self, awaited: ast.expr, seen: tuple[object, ...]) -> bool:
        if isinstance(awaited, ast.Name) and awaited.id not in seen:
            values = self.assigned(awaited.id)
            return bool(values) and all(self._ends(each, (*seen, awaited.id)) for each in values)
        if not isinstance(awaited, ast.Call):
            return False
        name = _called(awaited)
        # A called chart is checked on its own.
        is_states = isinstance(getattr(awaited.func, "value", awaited.func), ast.Name)
        if name in ("sleep", "within", "current_state") or (name == "call" and is_states):
            return True
        if name in ("first", "spawn", "hold"):
            return any(self._ends(argument, seen) for argument in awaited.args)
        for keyword in awaited.keywords:
            if keyword.arg == "timeout" and ast.unparse(keyword.value) != "None":
                return True
        helper = self.value_of(awaited.func)
        if name in ("wait", "until") or not inspect.iscoroutinefunction(helper):
            return False
        if helper in seen:
            return True
        return not any(FunctionSource(helper, self.owner, self.names).endless_waits(seen))

    def behaviour(self) -> object:
        """Equal for two reactions that do the same whatever their event holds; else None."""
        if self.tree is None:
            return None
        event = self.function.__code__.co_varnames[1]
        if any(isinstance(part, ast.Name) and part.id == event for part in ast.walk(self.tree)):
            return None
        statements = self.tree.body[1:] if ast.get_docstring(self.tree) else self.tree.body
        return tuple(map(ast.dump, statements))


def _falls_through(block: list[ast.stmt]) -> bool:
    return all(map(_goes_on, block))


def _goes_on(statement: ast.stmt) -> bool:
    """Whether the next statement can be reached. A `match` is taken to cover every case."""
    match statement:
        case ast.Return() | ast.Raise() | ast.Assert(test=ast.Constant(value=False)):
            return False
        case ast.If(body=body, orelse=orelse):
            return _falls_through(body) or _falls_through(orelse)
        case ast.While(test=ast.Constant(value=True | 1), body=body):
            return any(map(_breaks, body))
        case ast.While(body=body, orelse=orelse) | ast.For(body=body, orelse=orelse):
            return any(map(_breaks, body)) or _falls_through(orelse)
        case ast.With(body=body, items=items):
            swallows = any(_called(item.context_expr) == "suppress" for item in items)
            return swallows or _falls_through(body)
        case ast.Try(body=body, handlers=handlers, orelse=orelse, finalbody=last):
            ways = [[*body, *orelse], *(handler.body for handler in handlers)]
            return _falls_through(last) and any(map(_falls_through, ways))
        case ast.Match(cases=cases):
            return any(_falls_through(case.body) for case in cases)
    return True


def _breaks(part: ast.AST) -> bool:
    """Whether it holds a `break` of the loop that it stands in."""
    inner = part.orelse if isinstance(part, ast.For | ast.While) else ast.iter_child_nodes(part)
    return isinstance(part, ast.Break) or any(map(_breaks, inner))


def _called(expression: ast.expr) -> str | None:
    match expression:
        case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name)):
            return name
    return None


def _args(expression: ast.expr) -> list[ast.expr]:
    return expression.args if isinstance(expression, ast.Call) else []
