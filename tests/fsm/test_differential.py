"""Random nested and parallel charts, run here and in python-statemachine, which follows SCXML.

The generator leaves out only the differences that docs/explanation/statecharts.md lists.
"""

import random
from collections import Counter

import pytest
from statemachine.io import create_machine_class_from_definition

from tests.fsm.random_charts import EVENTS, our_machine, random_chart


def their_machine(boxes, log, guard, renumbered):
    def logger(line):
        return lambda: log.append(line)

    def transition(source, target, guarded):
        inward = source in target.lineage[:-1]
        move = {"target": target.name, "internal": inward}
        return move | ({"cond": lambda: guard["open"]} if guarded else {})

    def define(box):
        return {
            "initial": box.parent is None or box.parent.initial is box,
            "parallel": box.parallel,
            "enter": logger(f"+{box.name}"),
            "exit": logger(f"-{box.name}"),
            "states": {child.name: define(child) for child in box.children},
            "on": {event: [transition(box, *move)] for event, move in box.moves.items()},
            "history": {
                mark.name: {"type": mark.history, "transitions": [{"target": box.initial.name}]}
                for mark in box.marks
            },
        }

    peer = create_machine_class_from_definition(
        "Peer",
        states={"s0": define(boxes[0])},
        validate_disconnected_states=False,
        validate_trap_states=False,
        validate_final_reachability=False,
        catch_errors_as_events=False,
    )
    if renumbered:
        # It numbers a state without counting its elder siblings' children, and so interleaves
        # regions. With SCXML's document order, the whole order can be compared.
        for number, box in enumerate(boxes, 1):
            peer.states_map[box.name].document_order = number
    return peer()


def along(branch, log):
    return [line for line in log if line[1:] in branch]


def compare(seed, seen):
    rng = random.Random(seed)
    boxes, guard, ours, theirs, plain = random_chart(rng), {"open": True}, [], [], []
    machine = our_machine(boxes, ours, guard)
    peers = [their_machine(boxes, theirs, guard, True), their_machine(boxes, plain, guard, False)]
    branches = [{outer.name for outer in box.lineage} for box in boxes if not box.children]
    steps = []
    machine.observe(steps.append)
    for number in range(60):
        assert ours == theirs, f"seed {seed}, step {number}"
        assert all(along(branch, ours) == along(branch, plain) for branch in branches)
        for peer in peers:
            assert {s.__name__ for s in machine.active} == {s.id for s in peer.configuration}
        for log in (ours, theirs, plain):
            log.clear()
        event, guard["open"] = rng.choice(list(EVENTS)), rng.random() < 0.5
        machine.send(EVENTS[event]())
        for peer in peers:
            peer.send(event)
    for step in steps:
        seen["transitions"] += len(step.transitions)
        seen["simultaneous"] += len(step.transitions) > 1
        seen["history"] += sum(each.target.__name__[0] == "h" for each in step.transitions)


@pytest.mark.parametrize(
    "charts", [25, pytest.param(200, marks=[pytest.mark.slow, pytest.mark.timeout(1800)])]
)
def test_random_charts_enter_and_exit_in_the_same_order(charts):
    seen = Counter()
    for seed in range(charts):
        compare(seed, seen)
    print(dict(seen))
    assert seen["transitions"] > 20 * charts
    assert min(seen["simultaneous"], seen["history"]) > charts / 4
