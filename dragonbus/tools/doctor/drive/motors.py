"""Works out which motor each command reaches, from the lidar and from a person's answers."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from configs.sections import Robot
from dragonbus.tools.doctor.drive.moves import DriveFailed, Move, Mover
from planner.geometry import FloatArray
from services.support.wiring import motor_rows, order_matrix

Order = tuple[int, ...]
"""As in `[wiring]`."""

WAYS = ("forward", "backward", "left", "right", "counterclockwise", "clockwise")
"""Plus and minus of ahead, sideways and turn."""

_FIRST_RIM = (0.06, 1.0)  # metres at the fastest wheel, and seconds, while the wiring is unknown
_LONG_MOVES = (0.25, 0.2, 0.9)
_LONG_SECONDS = 2.2
_LEAST_FIT = 0.85
_LEAST_MOTION = 0.2
_MOST_QUESTIONS = 6


class Question(NamedTuple):
    text: str
    answers: tuple[str, ...]
    wheel: int | None = None
    """The wheel to watch, counted from 0; or else the whole robot."""


class Person(Protocol):
    """Whoever stands at the robot."""

    def agrees(self, text: str) -> bool: ...

    def watch(self, question: Question, move: Callable[[], object]) -> str:
        """Has the robot make the move, and gives one of the answers."""


class Guess(NamedTuple):
    motors: Order
    mirror: int
    """-1 if the lidar's scans are mirrored, or else 1."""


def all_orders(wheels: int) -> list[Order]:
    """Those with the fewest faults come first."""
    orders = [
        tuple(sign * number for sign, number in zip(signs, numbers, strict=True))
        for numbers in itertools.permutations(range(1, wheels + 1))
        for signs in itertools.product((1, -1), repeat=wheels)
    ]
    return sorted(orders, key=lambda o: sum((abs(n) != i) + (n < 0) for i, n in enumerate(o, 1)))


def wheel_names(robot: Robot) -> list[str]:
    if not robot.holonomic:
        return ["left", "right"]
    names = []
    for wheel in robot.driven_wheels():
        along = "front" if wheel.x > 1e-6 else "rear" if wheel.x < -1e-6 else ""
        across = "left" if wheel.y > 1e-6 else "right" if wheel.y < -1e-6 else ""
        names.append(f"{along} {across}".strip())
    return names


def likeness(one: FloatArray, other: FloatArray) -> float:
    """1 if one is the other at some scale, and 0 if they have nothing in common."""
    sizes = float(np.linalg.norm(one) * np.linalg.norm(other))
    return float(np.sum(one * other)) / max(sizes, 1e-12)


def sensor_turn(motions: FloatArray, seen: FloatArray, at: complex) -> complex:
    """The rotation, of length 1, that fits a lidar's own motions best to the robot's."""
    expected = motions[:, 0] + 1j * motions[:, 1] + 1j * motions[:, 2] * at
    total = np.sum(expected * (seen[:, 0] - 1j * seen[:, 1]))
    return complex(np.exp(1j * np.angle(total)))


def robot_motions(seen: FloatArray, turn: complex, at: complex) -> FloatArray:
    """The robot's motions, from those of a lidar that stands at `at` and is not mirrored."""
    shifts = (seen[:, 0] + 1j * seen[:, 1]) * turn - 1j * seen[:, 2] * at
    return np.stack((shifts.real, shifts.imag, seen[:, 2]), axis=1)


class MotorTest:
    """The lidar cannot tell a robot from its mirror image, or from itself turned round."""

    def __init__(self, robot: Robot, mover: Mover, person: Person) -> None:
        self.moves: list[Move] = []
        self._robot, self._mover, self._person = robot, mover, person
        self._rows = rows = motor_rows(robot)
        self._axes = (0, 1, 2) if robot.holonomic else (0, 2)
        self._metres = np.array(
            (1.0, 1.0, robot.track / 2)
        )  # that each part of a motion counts for
        inverse = np.linalg.pinv(rows)
        self.effects = {o: inverse @ order_matrix(o) @ rows for o in all_orders(len(rows))}
        """For each wiring, the matrix from a commanded motion to the true one."""

    def run(self) -> Guess:
        for axis in self._axes:
            motion = np.eye(3)[axis] * _FIRST_RIM[0] / np.abs(self._rows[:, axis]).max()
            self._there_and_back(motion, _FIRST_RIM[1])
        guesses = self._look_alikes(self._best_guess())
        # These moves also measure the sizes, so they are made even if nothing is left to ask.
        for motion in list(self._long_moves(guesses[0])):
            guesses = self._ask(guesses, motion, None) or self._unasked(guesses, motion)
        for _ in range(_MOST_QUESTIONS):
            motions = [*self._long_moves(guesses[0]), *(move.commanded for move in self.moves)]
            wheels = (None, *range(len(self._rows)))
            narrowed = (self._ask(guesses, m, wheel) for wheel in wheels for m in motions)
            if len(guesses) == 1 or not (fewer := next(filter(None, narrowed), None)):
                break
            guesses = fewer
        return guesses[0]

    def _best_guess(self) -> Guess:
        mount = self._robot.rangefinder
        at = complex(mount.x, mount.y)
        commanded = np.array([move.commanded for move in self.moves])
        seen = np.array([move.seen["rangefinder"] for move in self.moves])
        size, wanted = (np.linalg.norm(each * self._metres) for each in (seen, commanded))
        if size < _LEAST_MOTION * wanted:
            remedy = "check the motors' power, and that the wheels are on the floor"
            raise DriveFailed("the robot hardly moves", remedy)

        def fit(guess: Guess) -> float:
            expected = commanded @ self.effects[guess.motors].T
            plain = seen * (1, guess.mirror, guess.mirror)
            found = robot_motions(plain, sensor_turn(expected, plain, at), at)
            return likeness(expected * self._metres, found * self._metres)

        best = max((Guess(order, mirror) for order in self.effects for mirror in (1, -1)), key=fit)
        if fit(best) < _LEAST_FIT:
            remedy = "check that every motor turns, and that its own encoder counts the same way"
            raise DriveFailed("the robot moves in a way that no swapped wire explains", remedy)
        return best

    def _look_alikes(self, best: Guess) -> list[Guess]:
        guesses, effects = [], self.effects
        symmetries = [
            effect
            for order, effect in effects.items()
            if np.allclose(self._rows @ effect, order_matrix(order) @ self._rows, atol=1e-6)
            and np.allclose(effect[2, :2], 0.0, atol=1e-6)
            and np.allclose(effect[:2, 2], 0.0, atol=1e-6)
        ]
        images = np.array([symmetry @ effects[best.motors] for symmetry in symmetries])
        for order, effect in effects.items():
            for index in np.flatnonzero(np.abs(images - effect).max(axis=(1, 2)) < 1e-6):
                guesses.append(Guess(order, best.mirror * round(symmetries[index][2, 2])))
        return list(dict.fromkeys(guesses)) or [best]

    def _long_moves(self, guess: Guess) -> Iterator[FloatArray]:
        """The commands that make the robot go straight or turn on the spot, if the guess holds."""
        effect = self.effects[guess.motors]
        for axis in self._axes:
            wanted = np.eye(3)[axis] * _LONG_MOVES[axis]
            motion = np.linalg.pinv(effect, rcond=1e-6) @ wanted
            motion[np.abs(motion) < 1e-9] = 0.0
            if np.allclose(effect @ motion, wanted, atol=1e-6):
                yield motion * min(1.0, _LONG_MOVES[0] / np.abs(self._rows @ motion).max())

    def _ask(self, guesses: Sequence[Guess], motion: FloatArray, wheel: int | None) -> list[Guess]:
        """Those that the answer leaves. None, and no move, if it would rule none out."""
        expected = [self._answer(guess, motion, wheel) for guess in guesses]
        if len(set(expected)) == 1 or "" in expected:
            return []
        if wheel is None:
            ways = tuple(way for axis in self._axes for way in WAYS[2 * axis : 2 * axis + 2])
            question = Question("Which way does the robot move, seen from above?", ways)
        else:
            name = wheel_names(self._robot)[wheel]
            text = f"Does the {name} wheel turn as when the robot drives forward, or backward?"
            question = Question(text, WAYS[:2], wheel)
        made = len(self.moves)
        answer = self._person.watch(question, lambda: self._make(motion, _LONG_SECONDS))
        self._mover.forget_view()
        if len(self.moves) > made:
            self._make(-motion, _LONG_SECONDS)
        if answer not in expected:
            detail = f'"{answer}" does not fit what the lidar saw'
            raise DriveFailed(detail, "try again; forward is the robot's own, along +x")
        return [guess for guess, word in zip(guesses, expected, strict=True) if word == answer]

    def _answer(self, guess: Guess, motion: FloatArray, wheel: int | None) -> str:
        if wheel is not None:
            rolled = (order_matrix(guess.motors) @ self._rows @ motion)[wheel] * self._rows[
                wheel, 0
            ]
            return "" if abs(rolled) < 0.01 else WAYS[int(rolled < 0)]
        parts = self.effects[guess.motors] @ motion * self._metres
        second, first = np.argsort(np.abs(parts))[1:]
        clear = abs(parts[first]) > max(1.5 * abs(parts[second]), 0.02)
        return WAYS[2 * first + int(parts[first] < 0)] if clear else ""

    def _unasked(self, guesses: list[Guess], motion: FloatArray) -> list[Guess]:
        self._there_and_back(motion, _LONG_SECONDS)
        return guesses

    def _there_and_back(self, motion: FloatArray, seconds: float) -> None:
        self._make(motion, seconds)
        self._make(-motion, seconds)

    def _make(self, motion: FloatArray, seconds: float) -> None:
        self.moves.append(self._mover.move(motion, seconds))
