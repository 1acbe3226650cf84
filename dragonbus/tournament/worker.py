"""The process that plays matches, one after another, until its connection closes."""

import contextlib
import logging
import signal
import sys
from multiprocessing.connection import Connection
from pathlib import Path

import cv2
import msgspec

from bus import InputError
from dragonbus.config import Config
from dragonbus.config.overrides import match_overrides
from dragonbus.matches import play
from dragonbus.matches.picture import MatchPicture
from dragonbus.tournament.entry import MatchJob
from dragonbus.tournament.match_observer import MatchObserver
from dragonbus.tournament.outcome import InputRefused, Outcome, PlayedMatch


def play_job(job: MatchJob) -> Outcome:
    config = Config.from_json(job.config, match_overrides(None, job.seed, job.team))
    observer, picture = MatchObserver(config.match.duration), MatchPicture()
    result = play(
        config,
        job.faults,
        record=Path(job.record) if job.record else None,
        taps=[observer, picture] if job.png else [observer],
    )
    if job.png:
        picture.save(Path(job.png), result)
    estimate, odometry = observer.pose_errors()
    match = PlayedMatch(
        **msgspec.structs.asdict(result),
        command=job.command,
        estimate_error=estimate,
        odometry_error=odometry,
    )
    return Outcome(match, observer.trace() if job.traced else None)


def serve(connection: Connection) -> None:
    while True:
        job = msgspec.msgpack.decode(connection.recv_bytes(), type=MatchJob)
        # The alarm has no handler, so it also ends a loop in compiled code.
        signal.setitimer(signal.ITIMER_REAL, job.timeout)
        answer: Outcome | InputRefused
        try:
            answer = play_job(job)
        except InputError as error:
            answer = InputRefused(str(error))
        except Exception as error:
            answer = Outcome.broken(job, f"{type(error).__name__}: {error}")
        signal.setitimer(signal.ITIMER_REAL, 0)
        connection.send_bytes(msgspec.msgpack.encode(answer))


if __name__ == "__main__":
    cv2.setNumThreads(0)
    logging.disable()  # what went wrong is in the result, and its command shows the log
    with contextlib.suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
