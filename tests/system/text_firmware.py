"""The firmware of docs/how-to/boards.md behind a pty. It shares no code with dragonbus."""

import contextlib
import math
import os
import tty


class Cable:
    """A pty that comes and goes under one name, as a USB device does."""

    def __init__(self, path):
        self.path, self._ends = path, ()

    def plug(self):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        os.set_blocking(ours, False)
        self.path.symlink_to(os.ttyname(theirs))
        self._ends = ours, theirs

    def unplug(self):
        ends, self._ends = self._ends, ()
        self.path.unlink(missing_ok=True)
        for end in ends:
            os.close(end)

    def read(self):
        with contextlib.suppress(OSError, IndexError):
            return os.read(self._ends[0], 4096)
        return b""

    def write(self, data):
        with contextlib.suppress(OSError, IndexError):
            os.write(self._ends[0], data)


class Firmware:
    """`true` is where the robot is on the table, and `pose` where the board has counted it to."""

    def __init__(self, cable, start):
        self.cable, self.true = cable, list(start)
        self.cord, self.speed, self.turn_rate = 1, 0.0, 0.0
        self.heard = []
        self.reboot(0.0)

    def reboot(self, now):
        self.pose, self._goal, self._line = [0.0, 0.0, 0.0], None, b""
        self._boots_at, self._pinged_at, self._booted = now + 0.5, now, False

    def step(self, now, dt):
        *lines, self._line = (self._line + self.cable.read()).split(b"\n")
        if now >= self._boots_at:
            if not self._booted:
                self._booted = True
                self.cable.write(b"\xf8\x00\nBOOT\r\n")
            for line in lines:
                self._obey(line.decode().split(), now)
        if now - self._pinged_at > 0.3:
            self._goal = None
        speed, turn_rate = self._control()
        self.speed += max(-2 * dt, min(2 * dt, speed - self.speed))
        self.turn_rate += max(-12 * dt, min(12 * dt, turn_rate - self.turn_rate))
        for pose in (self.pose, self.true):
            heading = pose[2] + self.turn_rate * dt / 2
            pose[0] += self.speed * dt * math.cos(heading)
            pose[1] += self.speed * dt * math.sin(heading)
            pose[2] += self.turn_rate * dt
        if self._booted:
            x, y, heading = self.pose
            report = f"POS {x * 1000:.0f} {y * 1000:.0f} {math.degrees(heading) % 360:.1f}\r\n"
            self.cable.write(f"{report}CORD {self.cord}\r\n".encode())

    def _obey(self, words, now):
        if words == ["PING"]:
            self._pinged_at = now
        elif words[:1] in (["GOTO"], ["TURN"], ["STOP"]):
            self.heard.append(words)
            self._goal = None if words == ["STOP"] else [words[0], *map(float, words[1:])]

    def _control(self):
        x, y, heading = self.pose
        match self._goal:
            case ["TURN", degrees, limit]:
                error = math.remainder(math.radians(degrees) - heading, math.tau)
                if abs(error) > 0.005:
                    return 0.0, _approach(error, math.radians(limit), 5.0)
            case ["GOTO", to_x, to_y, limit, backward]:
                dx, dy = to_x / 1000 - x, to_y / 1000 - y
                along = dx * math.cos(heading) + dy * math.sin(heading)
                off = math.remainder(math.atan2(dy, dx) - heading - math.pi * backward, math.tau)
                if abs(along) > 0.002:
                    return _approach(along, limit / 1000, 0.8), 4 * off * (abs(along) > 0.05)
            case _:
                return 0.0, 0.0
        self._goal = None
        self.cable.write(b"DONE\r\n")
        return 0.0, 0.0


def _approach(error, limit, acceleration):
    return math.copysign(
        min(limit, math.sqrt(2 * acceleration * abs(error)), 8 * abs(error)), error
    )
