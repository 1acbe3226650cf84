import random
import re

import pytest

from fsm import check, describe
from fsm.analysis.diagram import to_svg
from tests.fsm.random_charts import EVENTS, our_machine, random_chart


@pytest.mark.parametrize("charts", [12, pytest.param(200, marks=pytest.mark.slow)])
def test_the_tools_agree_with_what_a_chart_does(charts, capfd):
    for seed in range(charts):
        rng, guard, steps = random.Random(seed), {"open": True}, []
        machine = our_machine(random_chart(rng), [], guard)
        machine.observe(steps.append)
        for _ in range(200):
            guard["open"] = rng.random() < 0.5
            machine.send(rng.choice(list(EVENTS.values()))())

        (layout,) = describe([machine.chart])
        listed = {(each.source, each.target) for each in layout.transitions}
        taken = [move for step in steps for move in step.transitions]
        assert {(f"s0.{t.source.__name__}", f"s0.{t.target.__name__}") for t in taken} <= listed

        errors = [each for each in check([machine.chart]) if each.level == "error"]
        assert all("nothing leads to" in each.message for each in errors)
        visited = {f"s0.{state.__name__}" for step in steps for state in step.active}
        assert not visited & {each.state for each in errors}

        drawn = set(re.findall(r'id="([^"]+)"', to_svg([layout]).replace("&#45;", "-")))
        assert {f"state-{state.id}" for state in layout.states} <= drawn
        assert {f"edge-{source}-{target}" for source, target in listed} <= drawn
    assert not re.search("^(Warning|Error)", capfd.readouterr().err, re.MULTILINE)
