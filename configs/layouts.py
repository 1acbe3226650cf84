"""The CAN frames that a config describes, for the daemon and the simulated boards alike."""

from configs.sections import Can
from drivers.can.dbc import Dbc, combine


def dbc_of(can: Can) -> Dbc:
    """Raises DbcError, with the file's name, if one is malformed or repeats a frame."""
    return combine(*((layout.name, layout.text) for layout in can.layouts))
