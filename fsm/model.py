"""The shape of a chart, as its classes declare it. The runtime and the tools both read this."""

from __future__ import annotations

import inspect
import types
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from fsm.events import ChartError, Defer, Event, Failure

Reaction = Callable[[Any, Any], object]


@dataclass(eq=False, repr=False, slots=True)
class Node:
    """What one state class declares."""

    state: type[Any]
    parent: Node | None
    initial: str | None
    parallel: bool
    sequence: tuple[str, ...]
    final: bool
    history: Literal["shallow", "deep"] | None
    events: tuple[type[Event], ...] | None
    defer: tuple[type[Event], ...]
    timers: Mapping[type[Event], float]
    timeout: float | None
    file: str
    line: int
    children: list[Node] = field(default_factory=list)
    histories: list[Node] = field(default_factory=list)
    # The rest is worked out once, so that a step costs the same in a chart of any size.
    prepared: bool = False
    defaults: tuple[Node, ...] = ()
    has_entry_work: bool = False
    has_activity: bool = False
    has_exit_action: bool = False
    declared: dict[type, Reaction] = field(default_factory=dict)
    reactions: dict[type, Reaction | None] = field(default_factory=dict)
    paths: dict[object, TransitionPath] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.state.__name__

    @property
    def lineage(self) -> list[Node]:
        """The root, and so on down to this state."""
        return [*self.parent.lineage, self] if self.parent else [self]

    @property
    def root(self) -> Node:
        return self.parent.root if self.parent else self

    @property
    def first(self) -> Node | None:
        """The initial child."""
        return self.child(self.sequence[0] if self.sequence else self.initial)

    @property
    def following(self) -> Node | None:
        """The task after this one in its parent's sequence."""
        assert self.parent is not None
        order = self.parent.sequence
        return self.parent.child((*order, None)[order.index(self.name) + 1])

    def child(self, name: str | None) -> Node | None:
        return next((child for child in self.children if child.name == name), None)

    def walk(self) -> Iterator[Node]:
        yield self
        for inner in (*self.children, *self.histories):
            yield from inner.walk()

    def defines(self, method: str) -> bool:
        """Whether the class overrides one of State's own methods."""
        return sum(method in vars(base) for base in self.state.__mro__) > 1

    def methods(self) -> list[Reaction]:
        """The `on_...` methods, inherited ones first."""
        found = {
            name: value
            for base in reversed(self.state.__mro__)
            for name, value in vars(base).items()
            if name.startswith("on_")
        }
        return [value for value in found.values() if inspect.isfunction(value)]

    def reaction_to(self, kind: type) -> Reaction | None:
        """The reaction to this kind of event, or else to its nearest base class."""
        found = next((self.declared[base] for base in kind.__mro__ if base in self.declared), None)
        self.reactions[kind] = found
        return found

    def structure_faults(self) -> Iterator[str]:
        if self.parallel and (self.initial or self.sequence):
            yield f"{self.name} is parallel, so it cannot have an initial child or a sequence"
        elif self.initial and self.sequence:
            yield f"{self.name} has both an initial child and a sequence"
        elif self.children and not (self.parallel or self.initial or self.sequence):
            yield f"nested state {self.name} has no initial child"
        for name in self.sequence or filter(None, [self.initial]):
            if self.child(name) is None:
                yield f"{self.name} has no child named {name}"
        for action in ("enter", "exit"):
            method = getattr(self.state, action)
            if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
                yield f"{self.name}.{action} would never run: write a plain `def`, with no await"
        if len(set(self.sequence)) < len(self.sequence):
            yield f"the sequence of {self.name} names a task twice"


@dataclass(frozen=True, slots=True)
class TransitionPath:
    """How a transition gets from its source to its target."""

    climb: int  # levels up from the source
    descend: tuple[Node, ...]  # then down through regions, to the state that stays active
    entered: tuple[Node, ...]  # the states to enter below that one, outermost first


def find_path(source: Node, target: Node) -> TransitionPath:
    if source.root is not target.root:
        raise ChartError(f"{target.name} is no state of {source.root.name}")
    up, down = source.lineage, target.lineage
    shared = sum(a is b for a, b in zip(up, down, strict=False))
    if shared == len(down):
        shared -= 1
    elif shared < len(up) and up[shared - 1].parallel and not down[shared].history:
        raise ChartError(f"the transition from {source.name} to {target.name} crosses regions")
    if target.history and shared == len(down) - 1 and down[-2].parallel:
        shared -= 1  # restoring every region means entering their parent anew
    kept = shared
    while shared == len(up) and kept < len(down) - 1 and down[kept - 1].parallel:
        if down[kept + 1].history and down[kept].parallel:
            break
        kept += 1
    return TransitionPath(len(up) - shared, tuple(down[shared:kept]), tuple(down[kept:]))


def names_in(root: Node) -> dict[str, type]:
    """Lets annotations name states and events that are local to a function."""
    kinds = [kind for node in root.walk() for kind in (*(node.events or ()), *node.timers)]
    return {kind.__name__: kind for kind in (*kinds, *(node.state for node in root.walk()))}


def annotated(function: Callable[..., object], key: str, names: Mapping[str, type]) -> list[Any]:
    """The alternatives in one annotation, with `type[...]` and unions unwrapped."""
    function = inspect.unwrap(function)
    if key not in function.__annotations__:
        what = "what it returns" if key == "return" else "its event"
        raise ChartError(f"{function.__qualname__} has no annotation for {what}")
    holder = types.SimpleNamespace(__annotations__={key: function.__annotations__[key]})
    try:
        hint = typing.get_type_hints(holder, function.__globals__, names)[key]
    except (NameError, AttributeError, TypeError, SyntaxError) as error:
        raise ChartError(f"in an annotation of {function.__qualname__}: {error}") from None
    return list(_alternatives(hint))


def _alternatives(hint: Any) -> Iterator[Any]:
    origin = typing.get_origin(hint)
    if origin in (type, typing.Union, types.UnionType):
        for argument in typing.get_args(hint):
            yield from _alternatives(argument)
    elif hint not in (typing.NoReturn, typing.Never):
        yield origin or hint or type(None)


def triggers_of(method: Reaction, names: Mapping[str, type]) -> list[type]:
    """The events and failures that a reaction's parameter names."""
    parameters = list(inspect.signature(method).parameters)
    if len(parameters) != 2 or inspect.iscoroutinefunction(method):
        raise ChartError(f"{method.__qualname__} must be a plain method that takes one event")
    kinds = annotated(method, parameters[1], names)
    for kind in kinds:
        if not (isinstance(kind, type) and issubclass(kind, Event | Failure)):
            raise ChartError(f"{method.__qualname__} takes {kind!r}, which is no Event or Failure")
    return kinds


def prepare(root: Node) -> None:
    """Make a chart ready to run, or refuse one that cannot."""
    if root.parent is not None:
        raise ChartError(f"{root.name} is a state of {root.root.name}, not a chart")
    if root.prepared:
        return
    names = names_in(root)
    for node in root.walk():
        try:
            _prepare_node(node, names)
        except ChartError as error:
            raise ChartError(f"{node.file}:{node.line}: {error}") from None
    root.prepared = True


def _prepare_node(node: Node, names: Mapping[str, type]) -> None:
    for fault in node.structure_faults():
        raise ChartError(fault)
    first = node.first
    node.defaults = (first,) if first else tuple(node.children)
    node.has_activity = node.defines("run")
    node.has_exit_action = node.defines("exit")
    timed = bool(node.timers) or node.timeout is not None
    node.has_entry_work = timed or node.final or node.has_activity or node.defines("enter")
    node.reactions = {}
    node.declared = dict.fromkeys(node.defer, _defer)
    for method in node.methods():
        for kind in triggers_of(method, names):
            if kind in node.declared:
                raise ChartError(f"{node.name} has two reactions to {kind.__name__}")
            node.declared[kind] = method


def _defer(state: object, event: object) -> type[Defer]:
    return Defer
