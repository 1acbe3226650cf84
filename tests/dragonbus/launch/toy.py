"""Services that start quickly, for a team's config in the launcher's tests."""

from pathlib import Path

from bus import Service, Settings, every, on
from configs.sections import Devices, Match
from sim.topics import RESULT, SCENE, Result, Scene


class BeatSettings(Settings):
    devices: Devices = Devices()
    match: Match = Match()
    word: str = ""


class Beat(Service[BeatSettings]):
    """Files in the working folder make it misbehave."""

    def start(self):
        if Path(f"{self.name}.broken").exists():
            raise RuntimeError("the gearbox is missing")
        self.log(f"word={self.config.word} can={self.config.devices.can}")

    @every(0.05)
    def hang_on_request(self):
        if Path(f"{self.name}.hang").exists():
            self.log("hanging")
            while True:
                pass


class StarterSettings(Settings):
    auto_start: bool = False


class Starter(Service[StarterSettings]):
    def start(self):
        self.log(f"auto_start={self.config.auto_start}")


class Table(Service[BeatSettings]):
    def start(self):
        self.began = self.now

    @every(0.1)
    def judge(self):
        time = self.now - self.began
        self.publish(SCENE, Scene(0, "green", time, 3, 0, 0, (), ()))
        if time > self.config.match.duration and not Path("undecided").exists():
            self.publish(RESULT, Result(0, "green", 7, 2, 0, (), True, time, {}))


class Brittle(Service):
    """Raises the first time that it is shown the table."""

    @on(SCENE)
    def snap(self, scene):
        if not Path("snapped").exists():
            Path("snapped").touch()
            raise RuntimeError("the belt snapped\nat the pulley")
