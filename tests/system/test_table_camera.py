"""Eurobot 2027 with the camera beside the table. `pytest -s` shows the figures."""

import ast
import math
import random

import numpy as np
import pytest

from bus import Lockstep
from bus.message import decoder_for
from dragonbus.config import load_config
from services import topics
from tests.services.table_camera.views import WIDE_LENS

CAMERA_ALONE = (
    *("table_camera.enabled=true", "table_camera.pixels=[1280, 720]", WIDE_LENS),
    "table.beacons=[]",
)
QUARRIES = ((0.75, 0.055), (1.25, 0.055), (0.75, 1.945), (1.25, 1.945), (1.5, 0.5), (1.5, 1.5))
"""Yellow's, and those in the middle."""
SEEDS = range(701, 707)


class Match:
    """`competition`, with wheels 1% unequal. Two of its quarries are emptied after 2 s."""

    def __init__(self, seed, *overrides):
        team, opponent = ("blue", "yellow")[seed % 2], ("none", "none", "roaming")[seed % 3]
        left = 0.005 * (-1) ** (seed // 2)
        settings = (f"match.seed={seed}", f"match.team={team}", f"sim.opponent={opponent}")
        wheels = f"sim.wheel_error=[{left}, {-left}]"
        config = load_config(
            "eurobot2027", ["starter.auto_start=true", wheels, *settings, *overrides]
        )
        self.errors, self.drives, self.wasted, self.wrongly_gone = [], 0, 0, set()
        ours = [(3 - x if team == "blue" else x, y) for x, y in QUARRIES]
        self._quarries = sorted({*ours, *((3 - x, y) for x, y in ours)})
        runner = Lockstep(config.simulated().specs(), seed=seed)
        self._sim = runner.service("sim")
        runner.run(0.1)
        runner.taps.append(self._note)
        runner.run(1.9)
        self._empty(random.Random(seed).sample(ours, 2))
        runner.run(config.match.duration)
        print(
            f"{seed} {team} {opponent} {'camera' if overrides else 'beacons'}:",
            f"{self.wasted} of {self.drives} drives to an emptied quarry;",
            f"score {self._sim.referee.scores()[0]}; wrongly gone {self.wrongly_gone or 'none'};",
            f"mm off, 95th percentile and most: {np.percentile(self.errors, (95, 100)).round(1)}",
            flush=True,
        )

    def _empty(self, quarries):
        world = self._sim.world
        for pieces in (world.pieces, world.loose, world._bodies):
            pieces[:] = [p for p in pieces if all(math.dist((p.x, p.y), q) > 0.1 for q in quarries)]
        world._built = None
        world.changed()

    def _has_stone(self, place):
        """On the floor there: a stack that is carried over an empty quarry does not count."""
        lowest = (piece for piece in self._sim.world.pieces if piece.z < 0.05 and not piece.carried)
        return any(math.dist((piece.x, piece.y), place) < 0.04 for piece in lowest)

    def _note(self, envelope):
        topic, body = envelope.publication.topic, self._sim.body
        if topic == topics.POSE.name and body.wheels_turn:
            pose = decoder_for(topics.POSE.type)(envelope.payload)
            self.errors.append(1000 * math.dist((pose.x, pose.y), body.pose[:2]))
        elif topic == topics.TASKS.name:
            for task in decoder_for(topics.TASKS.type)(envelope.payload).tasks:
                if task.status == "chosen" and task.name.startswith("fetch"):
                    x, y = ast.literal_eval(task.name.removeprefix("fetch "))  # as for yellow
                    quarry = 3 - x if self._sim.mirrored else x, y
                    self.drives += 1
                    self.wasted += not self._has_stone(quarry)
        elif topic == topics.TABLE_VIEW.name:
            for piece in decoder_for(topics.TABLE_VIEW.type)(envelope.payload).gone:
                near = (at for at in self._quarries if math.dist(at, (piece.x, piece.y)) < 0.08)
                self.wrongly_gone.update(filter(self._has_stone, near))


@pytest.mark.slow
@pytest.mark.timeout(3000)
def test_the_camera_alone_keeps_the_pose_and_saves_drives_to_emptied_quarries():
    with_camera, without = zip(
        *((Match(seed, *CAMERA_ALONE), Match(seed)) for seed in SEEDS), strict=True
    )
    assert max(max(match.errors) for match in with_camera) < 25
    assert not any(match.wrongly_gone for match in with_camera)
    assert sum(match.wasted for match in with_camera) < sum(match.wasted for match in without)
