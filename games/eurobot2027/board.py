"""The robot's board speaks lines of text, in millimetres and degrees. Change these to yours.

To the board:    W SPEED...              each wheel's speed; or
                 V AHEAD LEFT TURN       a velocity; or
                 GOTO X Y HEADING SPEED BACKWARD, TURN HEADING RATE, STOP and PING
                 PUMP NAME ON            a suction cup's pump, 0 or 1
From the board:  E COUNT...              encoder totals, 50 times a second; or
                 POS X Y HEADING, DONE and BLOCKED
                 S CORD COLOUR BUTTON    switches, each 0 or 1, five times a second
                 D DISTANCE...           the low sensors, 0 for no echo, 20 times a second
                 VAC NAME HOLDING        a cup's vacuum switch, 0 or 1, five times a second
"""

import math

from drivers.board import TextLines
from services.board import Board


class SerialBoard(Board):
    framing = TextLines()

    def send_wheels(self, *speeds: float) -> None:
        self.send("W " + " ".join(f"{speed * 1000:.0f}" for speed in speeds))

    def send_velocity(self, speed: float, sideways: float, turn_rate: float) -> None:
        self.send(f"V {speed * 1000:.0f} {sideways * 1000:.0f} {math.degrees(turn_rate):.1f}")

    def send_drive(self, x: float, y: float, heading: float, speed: float, backward: bool) -> None:
        goal = f"{x * 1000:.0f} {y * 1000:.0f} {math.degrees(heading):.1f}"
        self.send(f"GOTO {goal} {speed * 1000:.0f} {backward:d}")

    def send_turn(self, heading: float, turn_rate: float) -> None:
        self.send(f"TURN {math.degrees(heading):.1f} {math.degrees(turn_rate):.1f}")

    def send_stop(self) -> None:
        self.send("STOP")

    def send_keep_alive(self) -> None:
        self.send("PING")

    def send_mechanism(self, name: str, target: float) -> None:
        self.send(f"PUMP {name} {target:.0f}")

    def send_release(self, name: str) -> None:
        self.send_mechanism(name, 0)

    def receive(self, line: str) -> None:
        match line.split():
            case ["E", *counts]:
                self.report_counts(*map(int, counts), bits=32)
            case ["POS", x, y, degrees]:
                self.report_pose(int(x) / 1000, int(y) / 1000, math.radians(float(degrees)))
            case ["DONE"]:
                self.report_arrived()
            case ["BLOCKED"]:
                self.report_stuck()
            case ["S", cord, colour, button]:
                self.report_cord(inserted=cord == "1")
                self.report_colour(second=colour == "1")
                self.report_stop_button(pressed=button == "1")
            case ["D", *distances]:
                for index, distance in enumerate(distances):
                    self.report_proximity(index, int(distance) / 1000 or None)
            case ["VAC", name, holding]:
                self.report_mechanism(name, holding=holding == "1")
