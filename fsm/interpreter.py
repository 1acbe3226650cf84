"""What an event, or the end of an activity, does to the active states of one machine."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

from fsm.active_state import ActiveState, ChartRun
from fsm.active_tree import children, current_task, has_ended, leave, locate, sibling_order, widest
from fsm.agenda import Agenda
from fsm.events import (
    RAISED,
    ChartError,
    Defer,
    Done,
    Event,
    Failure,
    Finish,
    Forward,
    Next,
    Returned,
    TimedOut,
    Trigger,
)
from fsm.model import Node, TransitionPath, find_path
from fsm.pending import Pending
from fsm.task import Task

PASSED, DEFERRED, HANDLED = range(3)
"""What became of an event."""
_Move = tuple[ActiveState, object]


@dataclass(frozen=True)
class Transition:
    """One change of state that a machine made, and the event that caused it."""

    source: type[Any]
    target: type[Any] | None  # None when the chart or the sequence ended
    event: Trigger | None  # None when an activity returned


class Interpreter:
    """Offers events to the states, and takes the transitions that they choose."""

    def __init__(self, agenda: Agenda) -> None:
        self.root: ActiveState | None = None
        self.observed = False
        """Whether to list in `taken` each transition that is taken."""
        self.taken: list[Transition] = []
        self.changed = False
        """Set when a chart or a task begins or ends, which `taken` may not show."""
        self._agenda = agenda

    # events

    def dispatch(self, event: Trigger, owner: ActiveState | None) -> int:
        top = owner or self.root
        if top is None or not top._active:
            return PASSED
        if owner is not None and isinstance(event, Failure):
            self._escalate(owner, event)
            return HANDLED
        moves: list[_Move] = []
        verdict = self._offer(top, event, moves)
        while not verdict and top._parent is not None:
            top = top._parent
            verdict = self._react(top, event, moves)
        if moves:
            self._apply(moves, event)
        return verdict

    def _offer(self, top: ActiveState, event: Trigger, moves: list[_Move]) -> int:
        """Offer an event to the states inside `top`, innermost first, and then to `top`."""
        state = top
        while len(inner := state._inner) == 1:
            state = inner[0]
        verdict = PASSED
        for region in inner:
            verdict = max(verdict, self._offer(region, event, moves))
        while not verdict:
            verdict = self._react(state, event, moves)
            if state is top:
                break
            assert state._parent is not None
            state = state._parent
        return verdict

    def _react(self, state: ActiveState, event: Trigger, moves: list[_Move]) -> int:
        if state._waits and state._end_waits(event):
            return HANDLED
        try:
            reaction = state._node.reactions[type(event)]
        except KeyError:
            reaction = state._node.reaction_to(type(event))
        if reaction is None:
            return PASSED
        try:
            outcome = reaction(state, event)
        except Failure as failure:
            # A failure while coping with a failure goes outward, or it would come back for ever.
            start = state._parent if isinstance(event, Failure) else state
            if start is None:
                raise self._agenda.error_in(state, failure) from failure
            self._agenda.soon(partial(self._escalate, start, failure))
            return HANDLED
        except RAISED as error:
            raise self._agenda.error_in(state, error) from error
        if outcome is Forward:
            return PASSED
        if outcome is Defer:
            if isinstance(event, Failure | Done | Returned):
                raise self._agenda.error_in(state, ChartError("this cannot be deferred"))
            return DEFERRED
        if outcome is not None:
            moves.append((state, outcome))
        return HANDLED

    def _offer_alone(self, state: ActiveState, event: Trigger) -> bool:
        """Offer an event to one state alone."""
        self._agenda.current_event = event
        moves: list[_Move] = []
        verdict = self._react(state, event, moves)
        self._apply(moves, event)
        return verdict != PASSED

    # transitions

    def _apply(self, moves: list[_Move], event: Trigger | None) -> None:
        """Take the transitions that one event chose: all the exits, then all the entries."""
        changes = []
        for source, outcome in moves:
            path = source._node.paths.get(outcome) if type(outcome) is type else None
            if path is None:
                if outcome is Next or isinstance(outcome, Finish):
                    self._agenda.soon(partial(self._move_on, source, outcome, event))
                    continue
                path = self._find_path(source, outcome)
            kept_state, old = locate(source, path)
            changes.append((source, path.entered, kept_state, old))
        if len(changes) > 1:
            changes = widest(changes)
        for _, _, _, old in reversed(changes):
            if old is not None:
                leave(old)
        if self._agenda.errors:
            self._agenda.raise_errors()
        for source, entered, kept_state, _ in changes:
            if self.observed:
                self._record(source, entered[-1], event)
            self._enter(kept_state, source._chart_run, entered, event)
        if self._agenda.deferred and changes:
            self._agenda.recall_deferred()

    def _find_path(self, source: ActiveState, target: object) -> TransitionPath:
        try:
            if not (isinstance(target, type) and issubclass(target, ActiveState)):
                raise ChartError(f"{target!r} is no state")
            path = source._node.paths[target] = find_path(source._node, target._node)
        except ChartError as error:
            raise self._agenda.error_in(source, error) from None
        return path

    def _record(self, source: ActiveState, target: Node | None, event: Trigger | None) -> None:
        if self.observed:
            self.taken.append(Transition(type(source), target.state if target else None, event))

    def _enter(
        self,
        parent: ActiveState | None,
        chart_run: ChartRun,
        entered: tuple[Node, ...],
        event: Trigger | None,
        deep: bool = False,
    ) -> None:
        """Enter these states, outermost first, and then initial or remembered children."""
        node = entered[0]
        if node.history:
            assert node.parent is not None
            for child in chart_run.history.get(node.parent) or node.parent.defaults:
                self._enter(parent, chart_run, (child,), event, node.history == "deep")
            return
        state = node.state()
        state._parent = parent
        state._chart_run = chart_run
        state.context = chart_run.context
        state.event = event
        if parent is None:
            self.root = state
        elif parent._inner:
            parent._inner = tuple(sorted((*parent._inner, state), key=sibling_order))
        else:
            parent._inner = (state,)
        if node.has_entry_work:
            self._begin(state)
        if not node.defaults:
            return
        rest = entered[1:]
        if rest and (rest[0].history or not node.parallel):
            self._enter(state, chart_run, rest, event)
            return
        for child in (deep and chart_run.history.get(node)) or node.defaults:
            self._enter(
                state, chart_run, rest if rest and rest[0] is child else (child,), event, deep
            )

    def _begin(self, state: ActiveState) -> None:
        node, agenda = state._node, self._agenda
        try:
            if node.timers:
                for kind, seconds in node.timers.items():
                    state._start_event_timer(seconds, kind())
            if node.timeout is not None:
                state._start_event_timer(
                    node.timeout, TimedOut(f"{node.name} took over {node.timeout:g} s")
                )
            state.enter()
            if node.has_activity:
                result = state._own(Task(state, state.run()).result)
                result.when_done(partial(agenda.soon, partial(self._conclude, state, result)))
            elif node.final:
                agenda.soon(partial(self._complete, state))
        except Failure as failure:
            agenda.soon(partial(self._escalate, state, failure))
        except RAISED as error:
            raise agenda.error_in(state, error) from error

    # whole charts

    def call(
        self, caller: ActiveState, chart: Node, argument: object, context: object
    ) -> Pending[Any]:
        def stop_callee() -> None:
            for callee in caller._inner:
                if callee._chart_run is chart_run:
                    self._close(callee)

        chart_run = ChartRun(
            caller._chart_run.machine,
            self._agenda,
            context,
            argument,
            Pending(lambda: self._agenda.soon(stop_callee)),
        )
        self._agenda.soon(partial(self.open, caller, chart_run, chart))
        return chart_run.result

    def open(self, caller: ActiveState | None, chart_run: ChartRun, chart: Node) -> None:
        if not chart_run.result.done:
            self.changed = True
            self._enter(caller, chart_run, (chart,), None)
            self._agenda.recall_deferred()

    def _close(self, state: ActiveState) -> None:
        self.changed = True
        leave(state)
        self._agenda.raise_errors()
        self._agenda.recall_deferred()

    def halt(self) -> None:
        if self.root is not None and self.root._active:
            self._close(self.root)

    def abandon(self) -> None:
        """After an exception, still exit every state, so that its goals are cancelled."""
        if self.root is not None and self.root._active:
            leave(self.root)

    # the end of an activity, a task, a region or a chart

    def _move_on(self, source: ActiveState, outcome: object, event: Trigger | None) -> None:
        """Carry out Finish or Next."""
        if not source._active:
            return
        if isinstance(outcome, Finish):
            self._record(source, None, event)
            root = source
            while root._node.parent is not None and root._parent is not None:
                root = root._parent
            self._close(root)
            root._chart_run.result.resolve(outcome.result)
            if root._parent is not None and not root._chart_run.result._awaited:
                self._bubble(root._parent, Returned(type(root), outcome.result))
            return
        task = current_task(source)
        if task is None or task._parent is None:
            raise self._agenda.error_in(source, ChartError("Next needs a sequence around it"))
        owner, following = task._parent, task._node.following
        self._record(source, following, event)
        self._close(task)
        if following is None:
            self._all_done(owner)
        else:
            self._enter(owner, owner._chart_run, (following,), event)

    def _complete(self, state: ActiveState) -> None:
        """A final state, or a region, has nothing more to do."""
        state._ended = True
        parent = state._parent
        if parent is None or not state._active:
            return
        if state._node.parent is None:
            self._move_on(state, Finish(), None)
        elif not parent._node.parallel or all(has_ended(region) for region in children(parent)):
            self._all_done(parent)

    def _all_done(self, state: ActiveState) -> None:
        if self._offer_alone(state, Done()):
            return
        above = state._node.parent
        if above is None:
            if state._parent is not None:
                self._move_on(state, Finish(), None)
        elif above.parallel:
            self._complete(state)
        elif state._node.name in above.sequence:
            self._move_on(state, Next, None)

    def _conclude(self, state: ActiveState, activity: Pending[Any]) -> None:
        """Act on what a state's activity returned or raised."""
        if not state._active:
            return
        if activity.failure is not None:
            self._escalate(state, activity.failure)
        elif activity.result() is not None:
            self._apply([(state, activity.result())], None)
        elif state._node.final:
            self._complete(state)

    def _bubble(self, state: ActiveState | None, event: Event) -> None:
        while state is not None and not self._offer_alone(state, event):
            state = state._parent

    def _escalate(self, origin: ActiveState, failure: Failure) -> None:
        """Offer a failure to a state and its parents; past a called chart's root, fail the call."""
        state = origin
        while state._active and not self._offer_alone(state, failure):
            if state._parent is None:
                raise self._agenda.error_in(
                    origin, ChartError(f"nothing handles {failure!r}")
                ) from failure
            if state._node.parent is None:
                self._close(state)
                state._chart_run.result.fail(failure)
                return
            state = state._parent

    def report_unawaited(self, state: ActiveState, pending: Pending[Any]) -> None:
        def report() -> None:
            if pending.failure is not None and not pending._awaited:
                self._escalate(state, pending.failure)

        if pending.failure is not None and not pending.cancelled:
            self._agenda.soon(report)
