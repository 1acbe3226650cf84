"""A strategy sees tracks from the first team's side, whichever colour it plays."""

import pytest

from bus import Lockstep, Service, ServiceSpec
from dragonbus.config import load_config
from services import topics
from services.topics import Track, Tracks


@pytest.mark.parametrize(("team", "x", "vx"), [("green", 0.8, 0.3), ("red", 2.2, -0.3)])
def test_a_track_s_place_and_velocity_are_mirrored_for_the_second_team(team, x, vx):
    runner = Lockstep([load_config("reference", [f"match.team={team}"]).spec("strategy")])
    mapper = runner.add(ServiceSpec("mapper", Service))
    seen = Tracks((Track(7, 0.8, 0.5, 0.15, vx=0.3, vy=-0.2),))
    runner.act("mapper", lambda: mapper.publish(topics.TRACKS, seen))
    (track,) = runner.service("strategy").player.tracks
    assert (track.x, track.y, track.vx, track.vy) == pytest.approx((x, 0.5, vx, -0.2))
