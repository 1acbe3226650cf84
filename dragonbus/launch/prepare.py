"""Fills the run folder for a robot, once it is certain that no other is in the way."""

import os
import sys
from collections.abc import Collection

from bus import BusError, InputError, bus_address
from configs.mechanisms import MechanismTable
from dragonbus.config import Config, load_config
from dragonbus.launch.folder import RunFolder, lock_motors
from dragonbus.launch.ports import is_local, is_served
from dragonbus.launch.process_list import BROKER, motor_port, with_simulated_devices

ORPHAN_TIMEOUT = 2.0
"""The processes of a supervisord that was killed are gone within this time."""


def prepare(
    folder: RunFolder, config: Config, names: Collection[str], address: str, *, sim: bool
) -> None:
    """The caller holds the folder's lock."""
    if BROKER in names and not is_local(address):
        raise InputError(f"{address} is not on this machine; to join it add --without broker")
    if BROKER in names and is_served(address):
        raise InputError(
            f"a broker is already running at {address}; stop it, join it with --without broker, "
            "or choose another DRAGONBUS_DOMAIN"
        )
    if sim:
        config = with_simulated_devices(config)
    else:
        if MechanismTable.section in names:
            config.require_devices()
        for port in filter(None, (motor_port(config, name) for name in names)):
            os.close(lock_motors(port, ORPHAN_TIMEOUT))
    folder.begin(config.to_json(), address, sim=sim)


if __name__ == "__main__":
    try:
        prepare(RunFolder(), load_config(sys.argv[1]), [BROKER], bus_address(), sim=True)
    except (InputError, BusError) as error:
        sys.exit(str(error))
