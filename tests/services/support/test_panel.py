import pytest

from services.support.panel import Panel, Reading
from services.topics import MatchState


@pytest.mark.parametrize(("duration", "shown"), [(90.0, "74 s"), (86400.0, "24.0 h")])
def test_the_time_left_is_in_hours_when_it_is_long(duration, shown):
    panel = Panel()
    panel.hear(MatchState("running", 0, "green", "line", duration, started=0.0), 0.0)
    assert Reading("left", shown) in panel.content(16.0).match
