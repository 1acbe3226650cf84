"""Deterministic statecharts on an injected clock. See docs/explanation/statecharts.md."""

from fsm.activity import first, sleep, wait, within
from fsm.analysis.checker import Finding, check
from fsm.analysis.layout import ChartLayout, describe
from fsm.dropped import await_optional
from fsm.events import (
    Cancelled,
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
)
from fsm.interpreter import Transition
from fsm.machine import Machine, Step
from fsm.pending import Pending
from fsm.scheduler import Scheduler
from fsm.state import State, current_state, until

__all__ = [
    "Cancelled",
    "ChartError",
    "ChartLayout",
    "Defer",
    "Done",
    "Event",
    "Failure",
    "Finding",
    "Finish",
    "Forward",
    "Machine",
    "Next",
    "Pending",
    "Returned",
    "Scheduler",
    "State",
    "Step",
    "TimedOut",
    "Transition",
    "await_optional",
    "check",
    "current_state",
    "describe",
    "first",
    "sleep",
    "until",
    "wait",
    "within",
]
