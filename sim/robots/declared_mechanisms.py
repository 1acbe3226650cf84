"""One robot's `[mechanisms]`: they move, take hold of pieces, and answer as their devices would."""

import math
from typing import Any

import numpy as np

from bus import Service
from configs.mechanism_topics import (
    MechanismCommand,
    MechanismReport,
    mechanism_command,
    mechanism_report,
)
from configs.mechanisms import Grip, MechanismTable
from configs.names import Named
from sim.topics import Figure
from sim.world.geometry import CUBE, hull
from sim.world.mechanism import SimulatedMechanism
from sim.world.solids import Mover, Piece
from sim.world.world import World

_STEPS_PER_REPORT = 10
_PLATE, _OPEN, _CLOSED = "#5b6270", "#f4f4f0", "#d1452f"


class DeclaredMechanisms:
    """Emulated servos and CAN boards command their mechanisms; other devices are played here."""

    def __init__(self, service: Service[Any], table: MechanismTable, body: Mover) -> None:
        self._service, self._table, self._body = service, table, body
        self._held: dict[str, list[Piece]] = {}
        self._closed: dict[str, bool] = {}
        self._reported: dict[str, MechanismReport] = {}
        self._on_topics: list[str] = []
        for name, settings in table.by_name.items():
            if settings.device is None or settings.device.kind == "board":
                self._on_topics.append(name)
                self._listen(name)

    @property
    def moving(self) -> bool:
        return any(part.moving for part in self._body.mechanisms.values())

    def reset(self) -> None:
        """Each is at its first position again, and empty."""
        parts = {name: SimulatedMechanism(each) for name, each in self._table.by_name.items()}
        for part in parts.values():
            part.carrier = parts.get(part.settings.on or "")
        self._body.mechanisms = parts
        self._held.clear()
        self._closed.clear()

    def jam(self, name: str, jammed: bool) -> None:
        """With no name, all of them. Raises UnknownName."""
        for each in (
            [Named("mechanism", self._table.by_name).spelling(name)]
            if name
            else self._table.by_name
        ):
            self._body.mechanisms[each].jammed = jammed

    def advance(self, dt: float, live: bool) -> None:
        """`live` is false under the emergency stop."""
        for part in self._body.mechanisms.values():
            part.advance(dt, live)

    def handle_pieces(self, world: World) -> None:
        """Jaws take what is there as they close. A pump or a magnet takes whatever comes."""
        for name, part in self._body.mechanisms.items():
            if grips := part.settings.grips:
                gripping, was_closed = part.gripping, self._closed.get(name)
                self._closed[name] = gripping
                takes = gripping and not part.holding and (part.settings.switch or not was_closed)
                if part.holding and not gripping:
                    world.release(self._held.pop(name))
                elif takes and (piece := self._in_reach(world, part, grips)):
                    self._held[name] = world.grip(piece, self._body, part)
                part.holding = name in self._held

    def report(self, step: int) -> None:
        parts = self._body.mechanisms
        for name in self._on_topics:
            part = parts[name]
            position = part.position if part.settings.sensed else None
            report = MechanismReport(position, part.holding if part.settings.grips else None)
            if report != self._reported.get(name) or step % _STEPS_PER_REPORT == 0:
                self._reported[name] = report
                self._service.publish(mechanism_report(name), report)

    def figures(self) -> tuple[Figure, ...]:
        """Each plate, and a dot where each gripper grips."""
        body, figures = self._body, []
        heading = math.remainder(body.heading, math.tau)
        for name, part in body.mechanisms.items():
            if plate := part.settings.plate:
                corners = part.place(plate, CUBE * np.array(plate.box) / 2)
                outline = tuple(hull((x, y) for x, y, _ in corners.tolist()))
                low, high = float(corners[:, 2].min()), float(corners[:, 2].max())
                shape = (0.0, outline, low, high - low, "", name)
                figures.append(Figure("mechanism", _PLATE, body.x, body.y, heading, *shape))
            if grips := part.settings.grips:
                ahead, left, z = part.place(grips)[0].tolist()
                colour, (x, y) = _CLOSED if part.gripping else _OPEN, body.ahead(ahead, left)
                figures.append(Figure("mechanism", colour, x, y, radius=0.014, z=z, name=name))
        return tuple(figures)

    def _listen(self, name: str) -> None:
        def obey(command: MechanismCommand) -> None:
            self._body.mechanisms[name].command(command.target, command.mode)

        def stop() -> None:
            part = self._body.mechanisms[name]
            part.command(part.position, part.settings.at_end)

        self._service.subscribe(mechanism_command(name), obey, on_deadline=stop)

    def _in_reach(self, world: World, part: SimulatedMechanism, grips: Grip) -> Piece | None:
        ahead, left, z = part.place(grips)[0].tolist()
        x, y = self._body.ahead(ahead, left)
        near = [
            (math.hypot(piece.x - x, piece.y - y, piece.z + piece.height / 2 - z), index)
            for index, piece in enumerate(world.pieces)
            if math.hypot(piece.x - x, piece.y - y) <= grips.reach
            and piece.z - grips.reach <= z <= piece.z + piece.height + grips.reach
            and not piece.carried
        ]
        return world.pieces[min(near)[1]] if near else None
