"""Keeps worker processes, on this machine or inside a Dask worker.

Matches are played in child processes even there, so that a match that hangs or takes its
interpreter down costs one result, and so that each tournament imports the team's code afresh.
"""

import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from collections import defaultdict

import msgspec

from dragonbus.support import hash_seed
from dragonbus.tournament.entry import MatchJob
from dragonbus.tournament.outcome import Outcome

_THREAD_POOLS = ("OPENBLAS", "OMP", "MKL", "NUMBA")
_STANDARD_ERROR = 2


class _Worker:
    def __init__(self) -> None:
        self._connection, theirs = multiprocessing.Pipe()
        environment = os.environ | {f"{pool}_NUM_THREADS": "1" for pool in _THREAD_POOLS}
        environment["PYTHONPATH"] = os.pathsep.join(sys.path)
        environment["PYTHONHASHSEED"] = hash_seed.chosen()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dragonbus.tournament.worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # a strategy's print() must not spoil --json
                pass_fds=[theirs.fileno()],
                env=environment,
                process_group=0,  # Ctrl-C is for the parent to handle
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def play(self, job: MatchJob) -> bytes:
        try:
            self._connection.send_bytes(msgspec.msgpack.encode(job))
            return self._connection.recv_bytes()
        except (EOFError, OSError):
            status = self._process.wait()
        if status == -signal.SIGALRM:
            cause = f"no result within {job.timeout:g} s"
        elif status < 0:
            cause = f"its process was ended by signal {-status} ({signal.strsignal(-status)})"
        else:
            cause = f"its process exited with status {status}"
        return msgspec.msgpack.encode(Outcome.broken(job, cause))

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()


_lock = threading.Lock()
_workers: dict[str, list[_Worker]] = defaultdict(list)
_idle: dict[str, list[_Worker]] = defaultdict(list)
_stopped: set[str] = set()


def play_in_worker(tournament: str, job: MatchJob) -> bytes:
    """An encoded Outcome or Refusal. There are as many workers as threads that call at once."""
    with _lock:
        if tournament in _stopped:
            return b""
        if idle := _idle[tournament]:
            worker = idle.pop()
        else:
            worker = _Worker()
            _workers[tournament].append(worker)
    answer = worker.play(job)
    with _lock:
        if worker.alive:
            idle.append(worker)
        elif tournament not in _stopped:
            _workers[tournament].remove(worker)
    return answer


def stop_workers(tournament: str) -> None:
    with _lock:
        _stopped.add(tournament)
        _idle.pop(tournament, None)
        for worker in _workers.pop(tournament, ()):
            worker.stop()
