"""A board service in lockstep, with the test as its firmware and as the guard."""

from bus import ServiceSpec
from dragonbus.config import load_config
from services import topics
from services.board import Board
from tests.services.device_rig import Bench


class Talker(Board):
    """Takes every kind of command, and turns each line into the report that it names."""

    def send_wheels(self, *speeds):
        self.send("W " + " ".join(f"{speed:g}" for speed in speeds))

    def send_velocity(self, speed, sideways, turn_rate):
        self.send(f"V {speed:g} {sideways:g} {turn_rate:g}")

    def send_drive(self, x, y, heading, speed, backward):
        self.send(f"{'B' if backward else 'D'} {x:.2f} {y:.2f} {speed:g}")

    def send_turn(self, heading, turn_rate):
        self.send(f"T {heading:.2f} {turn_rate:g}")

    def send_stop(self):
        self.send("S")

    def send_greeting(self):
        self.send("HELLO")

    def send_mechanism(self, name, target):
        self.send(f"M {name} {target:g}")

    def receive(self, line):
        report, *words = line.split()
        values = [word if word.isalpha() else float(word) for word in words]
        if report == "short":
            self.report_counts(*values, bits=16)
        else:
            getattr(self, f"report_{report}")(*values)


class BoardBench(Bench):
    def __init__(self, *overrides, board=Talker):
        path = f"services.board={board.__module__}:{board.__name__}"
        config = load_config("reference", [path, "robot.proximity=[]", *overrides], check=False)
        self.spec = ServiceSpec("board", board, config.spec("board").config)
        super().__init__(self.spec, "board")
        self.run(0)

    def say(self, line, times=1, period=0.02, command=None):
        for _ in range(times):
            if command:
                self.publish(*command)
            self.send(f"{line}\n".encode())
            self.run(period)

    def lines(self):
        """What the board has been sent since this was last asked."""
        received, self.far.received = self.far.received, []
        return b"".join(data for _, data in received).decode().splitlines()


def goal(number, action, x=0.0, y=0.0, heading=0.0, limit=0.0):
    kind = int(topics.GoalAction[action])
    return topics.BASE_GOAL, topics.BaseGoal(number, kind, x, y, heading, limit)
