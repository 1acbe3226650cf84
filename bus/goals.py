"""Requests and long goals, carried by two reliable topics, so that every runner has them."""

import functools
from collections.abc import Callable
from typing import Any, Generic, Protocol, TypeVar

import msgspec

from bus.message import M, Message
from bus.timers import Timer
from bus.topic import Topic

Q = TypeVar("Q", bound=Message)
R = TypeVar("R", bound=Message)

TIMED_OUT = "timed out"
SERVER_RESTARTED = "the server restarted"


class Messenger(Protocol):
    """What the two ends of a goal need of their service."""

    def publish(self, topic: Topic[M], message: M) -> None: ...

    def subscribe(self, topic: Topic[M], callback: Callable[[M], object]) -> None: ...

    def after(self, delay: float, callback: Callable[[], object]) -> Timer: ...


class Goal(Generic[Q, R]):
    """Declares a request that takes time and has a result, like an action in ROS.

    `request` and `result` are message classes. One service handles it with `@serves`, and others
    ask for it through `Service.client`.
    """

    def __init__(self, name: str, request: type[Q], result: type[R]) -> None:
        self.name = name
        # An empty request cancels. A reply with an empty id says that the server has just begun.
        request_fields = [("id", str), ("request", request | None)]
        reply_fields = [("id", str), ("result", result | None), ("progress", float)]
        self.requests: Topic[Any] = self._topic("request", request, request_fields)
        self.replies: Topic[Any] = self._topic("reply", result, reply_fields)

    def _topic(self, role: str, content: type, fields: list[Any]) -> Topic[Any]:
        wrapper: Any = msgspec.defstruct(content.__name__ + role.title(), fields, bases=(Message,))
        return Topic(f"{self.name}/{role}", wrapper, reliable=True)


class Call(Generic[R]):
    """A request for a goal, as its sender sees it. It ends once: done, failed or cancelled."""

    def __init__(
        self,
        withdraw: Callable[[], None],
        on_done: Callable[[R], object],
        on_failure: Callable[[str], object] | None,
        on_progress: Callable[[float], object] | None,
    ) -> None:
        self._withdraw = withdraw
        self._on_done = on_done
        self._on_failure = on_failure
        self._on_progress = on_progress
        self._timer: Timer | None = None

    def cancel(self) -> None:
        """Tells the server to give up. No callback runs after this."""
        self._withdraw()


class Job(Generic[Q, R]):
    """A request for a goal, as the service that handles it sees it."""

    def __init__(self, request: Q, reply: Callable[[R | None, float], None]) -> None:
        self.request = request
        self.active = True
        """False once it is finished or cancelled."""
        self.on_cancel: Callable[[], object] | None = None
        """Set it to a function that stops the work if the sender cancels."""
        self._reply = reply

    def progress(self, fraction: float) -> None:
        """Tells the sender how much of the work is done, from 0 to 1."""
        if self.active:
            self._reply(None, fraction)

    def finish(self, result: R) -> None:
        """Sends the result and ends the job. It does nothing if the job has already ended."""
        if self.active:
            self.active = False
            self._reply(result, 1.0)


class GoalClient(Generic[Q, R]):
    """Sends requests for one goal. Get one from `Service.client` in `start`."""

    def __init__(self, service: Messenger, goal: Goal[Q, R], prefix: str) -> None:
        self._service = service
        self._goal = goal
        self._prefix = prefix
        self._count = 0
        self._open: dict[str, Call[R]] = {}
        service.subscribe(goal.replies, self._handle)

    def request(
        self,
        request: Q,
        on_done: Callable[[R], object],
        on_failure: Callable[[str], object] | None = None,
        *,
        timeout: float | None = None,
        on_progress: Callable[[float], object] | None = None,
    ) -> Call[R]:
        """Sends a request. Earlier requests stay open.

        `on_done` gets the result, and `on_progress` a fraction from 0 to 1. `on_failure` gets the
        reason if no result will come, as when `timeout` seconds have passed.
        """
        self._count += 1
        call_id = f"{self._prefix}/{self._count}"
        self._send(call_id, request)
        call = Call(functools.partial(self._withdraw, call_id), on_done, on_failure, on_progress)
        self._open[call_id] = call
        if timeout is not None:
            call._timer = self._service.after(timeout, lambda: self._fail(call_id, TIMED_OUT))
        return call

    def replace(
        self,
        request: Q,
        on_done: Callable[[R], object],
        on_failure: Callable[[str], object] | None = None,
        *,
        timeout: float | None = None,
        on_progress: Callable[[float], object] | None = None,
    ) -> Call[R]:
        """Like `request`, but also cancels the open requests and ignores their replies."""
        superseded = list(self._open)
        call = self.request(request, on_done, on_failure, timeout=timeout, on_progress=on_progress)
        # Cancelling second lets a server go from one goal to the next with no stop between.
        for call_id in superseded:
            self._withdraw(call_id)
        return call

    def _send(self, call_id: str, request: Q | None) -> None:
        self._service.publish(self._goal.requests, self._goal.requests.type(call_id, request))

    def _close(self, call_id: str) -> Call[R] | None:
        call = self._open.pop(call_id, None)
        if call and call._timer:
            call._timer.cancel()
        return call

    def _withdraw(self, call_id: str) -> None:
        if self._close(call_id):
            self._send(call_id, None)

    def _fail(self, call_id: str, reason: str) -> None:
        call = self._open.get(call_id)
        self._withdraw(call_id)
        if call and call._on_failure:
            call._on_failure(reason)

    def _handle(self, reply: Any) -> None:
        if not reply.id:
            for call_id in list(self._open):
                self._fail(call_id, SERVER_RESTARTED)
        elif reply.result is not None:
            if call := self._close(reply.id):
                call._on_done(reply.result)
        elif (call := self._open.get(reply.id)) and call._on_progress:
            call._on_progress(reply.progress)


class GoalServer(Generic[Q, R]):
    def __init__(
        self, service: Messenger, goal: Goal[Q, R], handler: Callable[[Job[Q, R]], object]
    ) -> None:
        self._service = service
        self._goal = goal
        self._handler = handler
        self._jobs: dict[str, Job[Q, R]] = {}
        service.subscribe(goal.requests, self._handle)
        self._reply("", None, 0.0)

    def _reply(self, call_id: str, result: R | None, progress: float) -> None:
        if result is not None:
            self._jobs.pop(call_id, None)
        replies = self._goal.replies
        self._service.publish(replies, replies.type(call_id, result, progress))

    def _handle(self, message: Any) -> None:
        if message.request is not None:
            reply = functools.partial(self._reply, message.id)
            self._jobs[message.id] = Job(message.request, reply)
            self._handler(self._jobs[message.id])
        elif job := self._jobs.pop(message.id, None):
            job.active = False
            if job.on_cancel:
                job.on_cancel()
