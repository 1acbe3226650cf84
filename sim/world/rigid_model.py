"""Writes a table, its pieces and its robots as a MuJoCo model."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sim.world.geometry import convex_parts
from sim.world.mechanism import SimulatedMechanism
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import STEP, Mover, Solid

TIME_STEP = 0.005
PIECE_AFFINITY = 0x7FFFFFFF
"""A piece meets everything, and nothing else meets anything but pieces."""

_STIFFNESS = 0.8  # the share of a drive's error of speed that one time step corrects
_SLIDE_MASS, _SLIDE_FORCE = 8.0, 30.0  # the mass is that of a geared motor, as its output feels it
_HINGE_INERTIA, _HINGE_TORQUE = 0.1, 3.0
_CONTACT = 'solref="0.01 1" solimp="0.97 0.995 0.001"'


class Joint(NamedTuple):
    """A mechanism's joint. Its angle or length is `scale` times the mechanism's position."""

    mechanism: SimulatedMechanism
    scale: float
    play: float  # how far it lags, in metres or radians, at its full force


def robot_bit(index: int) -> int:
    """The contact type of a mover's parts, by which what it holds is kept from meeting it."""
    return 4 << min(index, 28)


class ModelText:
    """The joints come in this order: each mover's x, y, heading and mechanisms; then the pieces."""

    def __init__(
        self, fixtures: Sequence[Solid], movers: Sequence[Mover], pieces: Sequence[RigidPiece]
    ) -> None:
        self.joints: list[list[Joint]] = []
        """Of each mover."""
        self.links: dict[SimulatedMechanism, str] = {}
        """The body that each mechanism is, or is fixed to."""
        self.owners: dict[str, Solid] = {}
        """What each geom, by its name, is a part of."""
        self._meshes: list[str] = []
        self._drives: list[str] = []
        bodies = [self._prism(solid, 2, solid.pose) for solid in fixtures]
        bodies += [self._mover(index, mover) for index, mover in enumerate(movers)]
        bodies += [self._piece(index, piece) for index, piece in enumerate(pieces)]
        welds = [
            f'<weld name="{link}-{index}" body1="{link}" body2="piece{index}" active="false"/>'
            for link in dict.fromkeys(b for m, b in self.links.items() if m.settings.grips)
            for index in range(len(pieces))
        ]
        self.xml = f"""
        <mujoco>
          <compiler angle="radian"/>
          <option timestep="{TIME_STEP}" cone="elliptic" tolerance="1e-6" sleep_tolerance="0.002">
            <flag sleep="enable"/>
          </option>
          <default><geom conaffinity="0" {_CONTACT}/><equality {_CONTACT}/></default>
          <asset>{"".join(self._meshes)}</asset>
          <worldbody><geom type="plane" size="0 0 1" contype="2"/>{"".join(bodies)}</worldbody>
          <equality>{"".join(welds)}</equality>
          <actuator>{"".join(self._drives)}</actuator>
        </mujoco>"""

    def _geom(self, owner: Solid, attributes: str) -> str:
        name = f"geom{len(self.owners)}"
        self.owners[name] = owner
        return f'<geom name="{name}" {attributes}/>'

    def _prism(
        self, solid: Solid, bit: int, pose: tuple[float, float, float], lift: float = 0.0
    ) -> str:
        """`lift` raises its underside."""
        half = max(solid.height - lift, 0.001) / 2
        level, cos, sin = solid.top - half, math.cos(pose[2]), math.sin(pose[2])

        def geom(shape: str, x: float = 0.0, y: float = 0.0) -> str:
            place = _text(pose[0] + cos * x - sin * y, pose[1] + sin * x + cos * y, level)
            return self._geom(solid, f'{shape} pos="{place}" euler="0 0 {pose[2]}" contype="{bit}"')

        if not solid.points:
            return geom(f'type="cylinder" size="{_text(max(solid.radius, 0.001), half)}"')
        geoms = []
        for part in convex_parts(solid.points):
            xs, ys = sorted({x for x, _ in part}), sorted({y for _, y in part})
            if len(part) == 4 and len(xs) == len(ys) == 2:
                size = _text((xs[1] - xs[0]) / 2, (ys[1] - ys[0]) / 2, half)
                geoms.append(geom(f'type="box" size="{size}"', sum(xs) / 2, sum(ys) / 2))
            else:
                name = f"mesh{len(self._meshes)}"
                corners = _text(*(v for x, y in part for z in (-half, half) for v in (x, y, z)))
                self._meshes.append(f'<mesh name="{name}" vertex="{corners}"/>')
                geoms.append(geom(f'type="mesh" mesh="{name}"'))
        return "".join(geoms)

    def _joint(self, attributes: str, inertia: float, force: float) -> str:
        """With a drive that holds it at a speed, up to a force."""
        name = f"joint{len(self._drives)}"
        gain, limits = _STIFFNESS * inertia / TIME_STEP, _text(-force, force)
        self._drives.append(f'<velocity joint="{name}" kv="{gain}" forcerange="{limits}"/>')
        return f'<joint name="{name}" {attributes}/>'

    def _mover(self, index: int, mover: Mover) -> str:
        name, mass, arm = f"mover{index}", mover.mass, max(mover.reach, 0.01)
        inertia = mass * arm**2 / 2
        self.joints.append([])
        joints = self._joint('type="slide" axis="1 0 0"', mass, mover.force)
        joints += self._joint('type="slide" axis="0 1 0"', mass, mover.force)
        joints += self._joint('type="hinge" axis="0 0 1"', inertia, mover.force * arm / 2)
        shell = self._prism(mover, robot_bit(index), (0.0, 0.0, 0.0), STEP / 2)
        parts = self._carried(index, mover, None, name)
        return f'<body name="{name}">{_inertial(mass, inertia)}{joints}{shell}{parts}</body>'

    def _carried(
        self, index: int, mover: Mover, carrier: SimulatedMechanism | None, body: str
    ) -> str:
        text = ""
        for mechanism in (each for each in mover.mechanisms.values() if each.carrier is carrier):
            joint, plate = self._mechanism_joint(mechanism), mechanism.settings.plate
            link = self.links[mechanism] = f"link{len(self.links)}" if joint else body
            inside = ""
            if plate:
                size, place = _text(*(s / 2 for s in plate.box)), _text(plate.x, plate.y, plate.z)
                shape = f'type="box" size="{size}" pos="{place}" contype="{robot_bit(index)}"'
                inside = self._geom(mover, shape)
            if joint:
                inside += self._carried(index, mover, mechanism, link)
                inside = f'<body name="{link}" gravcomp="1">{_inertial(0.05, 1e-4)}{joint}{inside}'
                inside += "</body>"
            text += inside
        return text

    def _mechanism_joint(self, mechanism: SimulatedMechanism) -> str:
        settings = mechanism.settings
        if slide := settings.slide:
            scale, inertia, force = math.hypot(*slide), _SLIDE_MASS, settings.force or _SLIDE_FORCE
            shape = f'type="slide" axis="{_text(*slide)}"'
        elif hinge := settings.hinge:
            scale, inertia = math.radians(hinge.turn_deg), _HINGE_INERTIA
            force, axis = settings.force or _HINGE_TORQUE, (hinge.axis == each for each in "xyz")
            shape = f'type="hinge" axis="{_text(*axis)}" pos="{_text(hinge.x, hinge.y, hinge.z)}"'
        else:
            return ""
        self.joints[-1].append(Joint(mechanism, scale, 0.001 if slide else 0.01))
        return self._joint(f'{shape} armature="{inertia}"', inertia, force)

    def _piece(self, index: int, piece: RigidPiece) -> str:
        kind = piece.settings
        if kind.box:
            shape = f'type="box" size="{_text(*(side / 2 for side in kind.box))}"'
        elif kind.cylinder:
            shape = f'type="cylinder" size="{_text(kind.radius, kind.height / 2)}"'
        else:
            shape = f'type="sphere" size="{kind.radius}"'
        # What is round meets some resistance to rolling, or it would never come to rest.
        friction = _text(kind.friction, 0.02 * kind.radius, 0.02 * kind.radius)
        contact = f'condim="{3 if kind.box else 6}" friction="{friction}" priority="1"'
        meets = f'contype="1" conaffinity="{PIECE_AFFINITY}"'
        geom = self._geom(piece, f'{shape} mass="{kind.mass}" {contact} {meets}')
        pose = f'pos="{_text(*piece.centre)}" quat="{_text(*piece.quaternion)}"'
        return f'<body name="piece{index}" {pose}><freejoint/>{geom}</body>'


def _inertial(mass: float, inertia: float) -> str:
    return f'<inertial pos="0 0 0" mass="{mass}" diaginertia="{_text(inertia, inertia, inertia)}"/>'


def _text(*numbers: float) -> str:
    return " ".join(repr(float(number)) for number in numbers)
