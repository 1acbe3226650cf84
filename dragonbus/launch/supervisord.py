"""Starts supervisord in two steps, so that it can import while the launcher checks the config.

Its standard input is a socket, over which it is handed the domain's lock and its log. Until then it
touches nothing.
"""

import contextlib
import fcntl
import os
import socket
import subprocess
import sys
from collections.abc import Mapping

from dragonbus.launch.folder import LOWEST_LOCK, RunFolder
from dragonbus.launch.plugin import LOCK_VARIABLE, TIED_VARIABLE, forker, worker_environment


class Supervisord:
    """A `tied` one stops the robot when this process ends, however that happens."""

    def __init__(
        self, folder: RunFolder, *, tied: bool, environment: Mapping[str, str] = {}
    ) -> None:
        self._folder, self._tied, self._begun = folder, tied, False
        variables = {**os.environ, **environment, "DRAGONBUS_DOMAIN": folder.domain}
        if tied:
            variables[TIED_VARIABLE] = "1"
        options = ["--nodaemon", "--silent", "--configuration", str(folder.conf)]
        self._socket, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dragonbus.launch.supervisord", *options],
                stdin=theirs.fileno(),
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=worker_environment(variables),
                start_new_session=True,  # Ctrl-C reaches the launcher alone
            )

    def begin(self, lock: int) -> None:
        """Lets it run the folder's config. `lock` is the descriptor that owns the domain."""
        # If it has died, the wait for its first answer says so.
        with (
            self._folder.log("supervisord").open("ab") as log,
            contextlib.suppress(ConnectionError),
        ):
            socket.send_fds(self._socket, [b"!"], [lock, log.fileno()])
        self._begun = True
        if not self._tied:
            self._socket.close()

    def close(self) -> None:
        """Ends one that has not begun, and lets a tied one stop its robot."""
        self._socket.close()
        if not self._begun:
            self.process.kill()
            self.process.wait()


def _main() -> None:
    from supervisor import supervisord

    forker()
    with socket.socket(fileno=os.dup(0)) as launcher:
        _, descriptors, _, _ = socket.recv_fds(launcher, 1, 2)
    if descriptors:
        lock, log = descriptors
        os.environ[LOCK_VARIABLE] = str(fcntl.fcntl(lock, fcntl.F_DUPFD_CLOEXEC, LOWEST_LOCK))
        os.dup2(log, 1)
        os.dup2(log, 2)
        os.close(lock)
        os.close(log)
        supervisord.main()


if __name__ == "__main__":
    _main()
