"""Eurobot 2027 with the camera beside the table. `pytest -s` shows the figures."""

import math

import numpy as np
import pytest

from bus import Lockstep
from bus.message import decoder_for
from dragonbus.config import load_config
from games.eurobot2027.strategy import walls
from services import topics
from tests.services.table_camera.views import WIDE_LENS

CAMERA_ALONE = (
    *("table_camera.enabled=true", "table_camera.pixels=[1280, 720]", WIDE_LENS),
    *("table.beacons=[]", "sim.wheel_error=[0.005, -0.005]"),
)
EMPTIED = ((0.75, 1.945), (1.25, 0.055))


def is_emptied(x, y):
    return any(math.dist((x, y), quarry) < 0.1 for quarry in EMPTIED)


def play(monkeypatch, *overrides):
    """The pose's errors in mm, and the visits to two quarries that are emptied after 2 s."""
    config = load_config("eurobot2027", ["starter.auto_start=true", *overrides]).simulated()
    errors, visits, take_stack = [], [], walls.take_stack

    async def note_visit(robot, stack):
        visits.append(stack.point)
        await take_stack(robot, stack)

    def compare(envelope):
        if envelope.publication.topic == topics.POSE.name and sim.body.wheels_turn:
            pose = decoder_for(topics.POSE.type)(envelope.payload)
            errors.append(1000 * math.dist((pose.x, pose.y), sim.body.pose[:2]))

    with monkeypatch.context() as patch:
        patch.setattr(walls, "take_stack", note_visit)
        runner = Lockstep(config.specs())
        sim = runner.service("sim")
        runner.taps.append(compare)
        runner.run(2.0)
        world = sim.world
        for pieces in (world.pieces, world.loose, world._bodies):
            pieces[:] = [piece for piece in pieces if not is_emptied(piece.x, piece.y)]
        world._built = None
        world.changed()
        runner.run(config.match.duration)
    wasted = sum(is_emptied(*place) for place in visits)
    score, worst = sim.referee.scores()[0], np.percentile(errors, (95, 100)).round(1)
    print(f"{wasted} of {len(visits)} visits were to an emptied quarry; score {score}")
    print(f"the pose's error, 95th percentile and most: {worst} mm", flush=True)
    return errors, wasted


@pytest.mark.slow
@pytest.mark.timeout(1500)
def test_the_camera_alone_keeps_the_pose_and_saves_drives_to_emptied_quarries(monkeypatch):
    errors, with_camera = play(monkeypatch, *CAMERA_ALONE)
    _, without = play(monkeypatch)
    assert np.percentile(errors, 95) < 25
    assert with_camera < without
