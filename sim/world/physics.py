"""Steps the rigid pieces in MuJoCo, among robots that are driven toward where they should be."""

import math
from collections.abc import Sequence

import mujoco
import numpy as np

from sim.world.mechanism import SimulatedMechanism
from sim.world.rigid_model import PIECE_AFFINITY, TIME_STEP, ModelText, robot_bit
from sim.world.rigid_piece import RigidPiece
from sim.world.solids import Mover, Solid, Touch

_PLAY = 0.0005  # a robot lags by this much before its drive is at its full force
_JUMP = 0.15  # a robot that is this far off, in one step, was lifted there
_NOTICED = 2e-5
_CLEAR_OF_FLOOR = 0.001


class Physics:
    """One model, for these fixtures, movers and pieces. Make another when the lists change."""

    def __init__(
        self, fixtures: Sequence[Solid], movers: Sequence[Mover], pieces: Sequence[RigidPiece]
    ) -> None:
        text = ModelText(fixtures, movers, pieces)
        self._model = model = mujoco.MjModel.from_xml_string(text.xml)
        self._data = mujoco.MjData(model)
        self._movers, self._pieces = list(zip(movers, text.joints, strict=True)), list(pieces)
        self._links = text.links
        self._owners = {model.geom(name).id: solid for name, solid in text.owners.items()}
        owners = map(self._owners.get, range(model.ngeom))
        self._of_a_mover = np.array([isinstance(owner, Mover) for owner in owners])
        self._driven = self._data.qpos[: model.nu]
        self._speeds, self._wanted = self._data.qvel[: model.nu], self._data.ctrl
        self._poses = self._data.qpos[model.nu :].reshape(-1, 7)
        self._asleep = self._data.tree_asleep[len(movers) :]
        self._shown = self._poses.copy()
        self._reaches = np.array([math.hypot(p.reach, p.height / 2) for p in pieces])
        self._sweeps = [_sweep(mover) for mover in movers]
        self._held_back = np.zeros(model.nu, bool)
        self._awake = True
        self._goal = self._driven[:] = self._goals()
        self.resisted: dict[Mover, float] = {}
        """The share of its last step that pieces kept a mover from going."""

    def step(self, dt: float) -> bool:
        """Says whether a piece or a mover was moved."""
        goal, before = self._goals(), self._goal
        self._goal = goal
        self.resisted.clear()
        if not self._awake and (goal == before or not self._near_a_piece()):
            self._driven[:] = goal
            return False
        self._lift_those_that_jumped(goal)
        start = self._driven.copy()
        self._wanted[:] = (goal - start) / dt
        # The motors' own acceleration is simulated elsewhere; here only pieces can slow them.
        np.copyto(self._speeds, self._wanted, where=~self._held_back)
        count = math.ceil(dt / TIME_STEP - 1e-6)
        self._model.opt.timestep = dt / count
        mujoco.mj_step(self._model, self._data, count)
        self._awake = bool(self._asleep.min() < 0)
        return self._hold_back(start.tolist()) | self._show_pieces()

    def weld(self, piece: RigidPiece, mechanism: SimulatedMechanism, active: bool) -> None:
        """Fixes the piece to the mechanism just as it lies now, or frees it."""
        model, data, index = self._model, self._data, self._pieces.index(piece)
        weld = model.equality(f"{self._links[mechanism]}-{index}").id
        data.eq_active[weld] = active
        self._wake(index)
        if active:
            mujoco.mj_kinematics(model, data)
            link, pose = data.body(self._links[mechanism]), self._poses[index]
            # Where no joint gives way, a piece held against the floor wedges and stalls the robot.
            rigid = self._links[mechanism].startswith("mover")
            place = pose[:3] + np.array((0.0, 0.0, _CLEAR_OF_FLOOR if rigid else 0.0))
            undo, relative = link.xquat * (1, -1, -1, -1), model.eq_data[weld]
            mujoco.mju_rotVecQuat(relative[3:6], place - link.xpos, undo)
            mujoco.mju_mulQuat(relative[6:10], undo, pose[3:])

    def let_pass(self, piece: RigidPiece, mover: Mover | None) -> None:
        """From now on the piece meets everything but this mover."""
        index = self._pieces.index(piece)
        bits = sum(robot_bit(i) for i, (each, _) in enumerate(self._movers) if each is mover)
        body = self._model.body(f"piece{index}")
        self._model.geom_conaffinity[body.geomadr[0]] = PIECE_AFFINITY & ~bits
        self._wake(index)

    def depth_in(self, piece: RigidPiece, mover: Mover) -> float:
        """Metres by which the two overlap."""
        model, data = self._model, self._data
        mujoco.mj_kinematics(model, data)
        own, *_ = (geom for geom, solid in self._owners.items() if solid is piece)
        parts = (geom for geom, solid in self._owners.items() if solid is mover)
        return -min(float(mujoco.mj_geomDistance(model, data, own, g, 0.01, None)) for g in parts)

    def touches(self) -> dict[Solid, list[Touch]]:
        """Of each piece. Those that sleep have no contacts, so a copy that is awake is asked."""
        data = mujoco.MjData(self._model)
        data.qpos[:] = self._data.qpos
        mujoco.mj_kinematics(self._model, data)
        mujoco.mj_collision(self._model, data)
        found: dict[Solid, list[Touch]] = {piece: [] for piece in self._pieces}
        contacts = data.contact
        rows = zip(contacts.geom.tolist(), contacts.pos.tolist(), contacts.frame[:, 2], strict=True)
        for geoms, (x, y, z), rise in rows:
            first, second = map(self._owners.get, geoms)
            for piece, other, lift in ((first, second, -rise), (second, first, rise)):
                if piece and piece in found:
                    found[piece].append(Touch(other, x, y, z, float(lift)))
        return found

    def robot_carries(self) -> bool:
        """Whether a piece may lie on a robot. Such a piece never sleeps, so this is quick."""
        contacts = self._data.contact
        level = contacts.geom[np.abs(contacts.frame[:, 2]) > 0.5]
        return bool(self._of_a_mover[level].any())

    def _wake(self, index: int) -> None:
        velocity = self._model.nu + 6 * index
        if not self._data.qvel[velocity]:
            self._data.qvel[velocity] = -0.0  # MuJoCo's way to wake a body and change nothing
        self._awake = True

    def _goals(self) -> list[float]:
        goals: list[float] = []
        for mover, joints in self._movers:
            goals += (mover.x, mover.y, mover.heading)
            goals += [joint.mechanism.position * joint.scale for joint in joints]
        return goals

    def _near_a_piece(self) -> bool:
        xs, ys = self._poses[:, 0], self._poses[:, 1]
        return any(
            (np.hypot(xs - mover.x, ys - mover.y) - self._reaches).min() < sweep
            for (mover, _), sweep in zip(self._movers, self._sweeps, strict=True)
        )

    def _lift_those_that_jumped(self, goal: list[float]) -> None:
        at, now = 0, self._driven.tolist()
        for mover, joints in self._movers:
            turn = abs(goal[at + 2] - now[at + 2]) * mover.reach
            if math.dist(goal[at : at + 2], now[at : at + 2]) + turn > _JUMP:
                self._driven[at : at + 3] = goal[at : at + 3]
            at += 3 + len(joints)

    def _hold_back(self, start: list[float]) -> bool:
        """Puts a mover or a mechanism that did not keep up where it really got to."""
        at, now, goal = 0, self._driven.tolist(), self._goal
        self._held_back.fill(False)
        for mover, joints in self._movers:
            axes = tuple(zip((at, at + 1, at + 2), (1.0, 1.0, mover.reach), strict=True))
            lag = [(goal[i] - now[i]) * weight for i, weight in axes]
            if math.hypot(*lag) > _PLAY:
                way = [(goal[i] - start[i]) * weight for i, weight in axes]
                lost = sum(a * b for a, b in zip(lag, way, strict=True))
                self.resisted[mover] = min(max(lost / (math.hypot(*way) ** 2 + 1e-12), 0.0), 1.0)
                mover.x, mover.y, mover.heading = now[at : at + 3]
                self._held_back[at : at + 3] = True
            at += 3
            for mechanism, scale, play in joints:
                if abs(goal[at] - now[at]) > play:
                    mechanism.position = now[at] / scale
                    mechanism.moving &= abs(now[at] - start[at]) > play / 10
                    self._held_back[at] = True
                at += 1
        return bool(self.resisted)

    def _show_pieces(self) -> bool:
        moved = (np.abs(self._poses - self._shown).max(axis=1) > _NOTICED).nonzero()[0].tolist()
        for index in moved:
            self._shown[index] = self._poses[index]
            self._pieces[index].set_pose(self._poses[index].tolist())
        return bool(moved)


def _sweep(mover: Mover) -> float:
    """How far from its axis any part of it can be by the end of a step."""
    reach = mover.reach
    for mechanism in mover.mechanisms.values():
        if plate := mechanism.settings.plate:
            far = math.hypot(plate.x, plate.y, plate.z) + math.hypot(*plate.box) / 2
            link: SimulatedMechanism | None = mechanism
            while link:
                each, hinge = link.settings, link.settings.hinge
                far += math.hypot(*each.slide or ()) * max(-each.low, each.high)
                far += 2 * math.hypot(hinge.x, hinge.y, hinge.z) if hinge else 0.0
                link = link.carrier
            reach = max(reach, far)
    return reach + 0.01
