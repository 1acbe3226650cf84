"""Drives the real command, and checks on the processes that it starts."""

import json
import os
import secrets
import subprocess
import sys
import time

import psutil

from dragonbus.launch.supervised_robot import SupervisedRobot

TIMEOUT = 120


def wait_for(condition, what="the condition", timeout=TIMEOUT):
    deadline = time.monotonic() + timeout
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s for {what}"
        time.sleep(0.02)
    return found


def descendants(pid):
    return psutil.Process(pid).children(recursive=True)


def living(processes):
    def lives(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if lives(process)]


class Shell:
    """A terminal with a domain of its own. Closing it stops whatever it started."""

    def __init__(self, folder):
        self.folder = folder
        self.domain = f"test-{secrets.token_hex(6)}"
        self.env = {**os.environ, "DRAGONBUS_DOMAIN": self.domain}
        for name in ("DRAGONBUS_URL", "DRAGONBUS_KEY", "PYTHONDONTWRITEBYTECODE"):
            self.env.pop(name, None)
        self.robot = SupervisedRobot(self.domain)
        self._started = []

    def start(self, *arguments, module="dragonbus"):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *map(str, arguments)],
            cwd=self.folder,
            env=self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        self._started.append(process)
        return process

    def run(self, *arguments, status=0, module="dragonbus", timeout=2 * TIMEOUT):
        """Gives standard output, or standard error when a failure is expected."""
        process = self.start(*arguments, module=module)
        out, err = process.communicate(timeout=timeout)
        assert process.returncode == status, out + err
        assert "Traceback" not in err
        return err if status else out

    def status(self):
        return {p["name"]: p for p in json.loads(self.run("status", "--json"))["processes"]}

    def process(self, name):
        return next(p for p in self.robot.processes() if p.name == name)

    def wait_ready(self):
        robot = self.robot
        wait_for(lambda: robot.is_up() and all(p.ready for p in robot.processes()), "the robot")

    def family(self):
        """supervisord and its programs."""
        pid = self.robot.pid()
        return [psutil.Process(pid), *descendants(pid)]

    def close(self):
        for process in self._started:
            process.kill()
            process.communicate()
        with self.robot:
            self.robot.down()
        self.robot.folder.remove()
