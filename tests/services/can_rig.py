"""`cand` in lockstep with a DBC and a mapping of the test's own."""

import re

from dragonbus.config import load_config
from drivers.can.frames import unpack_frames
from tests.paths import ROOT
from tests.services.device_rig import Bench


def write_robot(folder, dbc, toml):
    (folder / "own.dbc").write_text(f'VERSION ""\n{dbc}')
    head = 'extends = "reference"\ncan.layouts = ["reference.dbc", "own.dbc"]\n'
    (folder / "robot.toml").write_text(head + toml)
    return folder / "robot.toml"


def write_odrive_robot(folder):
    """The example of the manual, as it stands there."""
    blocks = re.findall(r"```\w+\n(.*?)```", (ROOT / "docs/how-to/can.md").read_text(), re.DOTALL)
    dbc, toml = (block for block in blocks if '"odrive.dbc"' in block)
    (folder / "odrive.dbc").write_text(dbc)
    (folder / "robot.toml").write_text(toml)
    return folder / "robot.toml"


class CanBench(Bench):
    def __init__(self, config, *overrides):
        spec = load_config(config, overrides, check=False).spec("cand")
        self.dbc = spec.config.dbc
        super().__init__(spec, "can")

    def frame(self, name, **signals):
        self.send(self.dbc[name].pack(**signals))

    def sent(self, name):
        """The values of each such frame since the last call."""
        codec = self.dbc[name]
        frames = [frame for _, chunk in self.far.received for frame in unpack_frames(chunk)]
        found = [codec.decode_values(data) for i, data in frames if i == codec.id]
        seen = self.__dict__.setdefault("_seen", {})
        new, seen[name] = found[seen.get(name, 0) :], len(found)
        return new
