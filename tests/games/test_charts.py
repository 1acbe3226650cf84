import re

import pytest

from dragonbus.config import shipped_configs
from dragonbus.tools.chart_targets import load_charts
from fsm import check, describe
from fsm.analysis.diagram import stamp, to_dot
from tests.paths import DOCS


@pytest.mark.parametrize("config", shipped_configs())
def test_shipped_charts_are_clean(config):
    charts = load_charts(config)
    assert charts
    assert [str(finding) for finding in check(charts) if finding.level != "note"] == []


def test_the_manuals_diagrams_are_up_to_date():
    page = (DOCS / "explanation/statecharts.md").read_text()
    (redraw,) = re.findall(r"dragonbus fsm draw .*docs/diagrams.*", page)
    layouts = {layout.name: layout for layout in describe(load_charts("eurobot2009"))}
    names = re.findall(r"--chart (\w+)", redraw)
    current = {name: stamp(to_dot([layouts[name]], links=False)) for name in names}
    drawn = {path.stem: path.read_text().splitlines()[-1] for path in DOCS.glob("diagrams/*.svg")}
    assert drawn == current, f"run: {redraw}"
