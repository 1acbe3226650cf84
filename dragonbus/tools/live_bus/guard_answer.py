"""Tells whoever sends a match command whether the guard took it."""

import queue
import time

from bus import Client, Envelope
from bus.message import decoder_for
from dragonbus.support.terminal import printable
from services.topics import COMMAND_ANSWER, MATCH_COMMAND, CommandAnswer, MatchCommand

_PATIENCE = 2.0
_CLOCK_ERROR = 0.05


class AnswerListener:
    """Make it before the message is sent. For any other topic it does nothing."""

    def __init__(self, client: Client, envelope: Envelope) -> None:
        self._action = ""
        self._answers: queue.SimpleQueue[CommandAnswer] = queue.SimpleQueue()
        wanted = MATCH_COMMAND.subscription()
        if wanted.covers(envelope.publication.topic) and not wanted.mismatch(envelope.publication):
            self._action = decoder_for(MatchCommand)(envelope.payload).action
            client.subscribe(COMMAND_ANSWER, self._answers.put)
        self._since = client.now - _CLOCK_ERROR

    def verdict(self) -> tuple[bool, str]:
        """Whether all is well, and what to tell the sender."""
        deadline = time.monotonic() + _PATIENCE
        while self._action:
            try:
                answer = self._answers.get(timeout=max(0.0, deadline - time.monotonic()))
            except queue.Empty:
                if self._action != "stop":
                    return True, "warning: no guard has answered; is it running?"
                return False, (
                    "error: no guard has answered the stop. A guard that comes back will obey it, "
                    "but if the robot moves, press its stop button"
                )
            if answer.action == self._action and answer.sent >= self._since:
                refusal = printable(answer.refusal)
                return not refusal, refusal and f"error: the guard refuses: {refusal}"
        return True, ""
