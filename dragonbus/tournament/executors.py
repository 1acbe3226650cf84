"""Where matches are played. Each executor yields a job's index and answer as they finish."""

import contextlib
import itertools
import os
import uuid
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Any

from bus import BusError, InputError
from dragonbus.support import extras
from dragonbus.tournament.entry import MatchJob
from dragonbus.tournament.worker_pool import play_in_worker, stop_workers

Answers = Generator[tuple[int, bytes], None, None]

_CONNECT_TIMEOUT = 10
_MOST_SUBMITTED = 2000  # each carries the config, which the scheduler keeps


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def play_here(match_jobs: Sequence[MatchJob], jobs: int) -> Answers:
    tournament = uuid.uuid4().hex
    threads = ThreadPoolExecutor(jobs)
    try:
        places = {
            threads.submit(play_in_worker, tournament, b): i for i, b in enumerate(match_jobs)
        }
        for future in as_completed(places):
            yield places.pop(future), future.result()
    finally:
        stop_workers(tournament)
        threads.shutdown(cancel_futures=True)


def play_on_cluster(match_jobs: Sequence[MatchJob], scheduler: str) -> Answers:
    extras.require("cluster")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {scheduler}: no Dask scheduler there: {error}") from None
    tournament = uuid.uuid4().hex
    with client:
        _check_workers(client, scheduler)
        waiting, places = enumerate(match_jobs), {}
        finished = distributed.as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for index, job in itertools.islice(waiting, count):
                future = client.submit(play_in_worker, tournament, job, pure=False, priority=-index)
                places[future] = index
                finished.add(future)

        try:
            submit(_MOST_SUBMITTED)
            for future in finished:
                yield places.pop(future), future.result()
                submit(1)
        except Exception as error:  # a match's own troubles come back as its answer
            raise BusError(f"the cluster at {scheduler} failed: {error!r}") from None
        finally:
            with contextlib.suppress(Exception):  # a cluster that is gone needs no tidying
                if client.status == "running":
                    client.cancel(list(places))
                    client.run(stop_workers, tournament, on_error="ignore")


def _check_workers(client: Any, scheduler: str) -> None:
    def has_dragonbus() -> bool:  # nested, so that it travels whole to a worker that has none
        import importlib.util

        return importlib.util.find_spec("dragonbus") is not None

    try:
        client.wait_for_workers(1, timeout=6 * _CONNECT_TIMEOUT)
    except TimeoutError:
        raise InputError(f"--scheduler {scheduler}: it has no workers") from None
    if lacking := [address for address, has in client.run(has_dragonbus).items() if not has]:
        raise InputError(f"dragonbus is not installed on the Dask worker {lacking[0]}")
