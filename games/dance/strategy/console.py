"""The serial console, which keeps the slots and says what is to be danced."""

import logging
from collections import deque
from collections.abc import Callable, Iterable
from typing import Annotated

import msgspec

from bus import Positive, Service, Settings, Timer, every
from configs.sections import Devices, Match
from drivers.stream_port import StreamPort
from games.dance import slots, store
from games.dance.choreography import BUILT_IN, Choreography, ChoreographyError, parse
from games.dance.settings import Game
from games.dance.strategy.requests import Refusal, Request, RequestReader
from games.dance.topics import PLAN, Plan
from services.lamps import Lamp
from services.topics import MATCH

DEVICE = "console"
_MOST_WAITING = 256


class ConsoleSettings(Settings):
    devices: Devices = Devices()
    match: Match = Match()
    game: Game = Game()
    store: Annotated[str, msgspec.Meta(min_length=1, pattern=r"^[^\x00]*$")] = "dance-slots.bin"
    """The file of the slot image, from the folder in which the robot was started."""
    baudrate: Annotated[int, msgspec.Meta(gt=0)] = 9600
    """Of `devices.console`."""
    pause: Positive = 0.5
    """Seconds of silence that end a choreography."""

    def __post_init__(self) -> None:
        file, dance, duration = self.game.choreography, self.game.dance(), self.match.duration
        if file and dance and dance.seconds >= duration:
            raise ValueError(
                f"{file.name} lasts {dance.seconds:g} s, but the guard stops the robot after "
                f"match.duration, {duration:g} s"
            )


class Console(Service[ConsoleSettings]):
    """Requests are served in order. One that changes a slot is answered once that is stored."""

    reads = (MATCH,)

    def start(self) -> None:
        config = self.config
        self._reader = RequestReader()
        self._requests: deque[Request | Refusal] = deque()
        self._unsent: deque[str] = deque(maxlen=_MOST_WAITING)
        self._silence: Timer | None = None
        self._connected = False
        self._slots: slots.Slots | None = None
        self._on_stored: Callable[[bytes], object] | None = self._power_up
        self._store_fault = ""
        self._lamp = Lamp(self, "store")
        line = StreamPort(config.devices.console, config.baudrate)
        self.open_device(DEVICE, line, self._hear, self._note_line)
        self.open_device(
            store.DEVICE, store.StorePort(config.store), self._hear_store, self._note_store
        )

    @every(0.5)
    def light_lamp(self) -> None:
        self._lamp.show("yellow" if self._store_fault else "green", self._store_fault)

    def _note_line(self, fault: str | None) -> None:
        self._connected = fault is None
        self._flush()

    def _note_store(self, fault: str | None) -> None:
        if fault is None:
            self.write(store.DEVICE, store.READ)

    def _say(self, level: int, text: str) -> None:
        self.log(text, level)
        self._unsent.append(f"{logging.getLevelName(level)}: {text}\r\n")
        self._flush()

    def _flush(self) -> None:
        while self._connected and self._unsent:
            self.write(DEVICE, self._unsent.popleft().encode())

    def _hear(self, data: bytes) -> None:
        if self._silence:
            self._silence.cancel()
        self._silence = self.after(self.config.pause, lambda: self._queue(self._reader.pause()))
        self._queue(self._reader.feed(data))

    def _queue(self, requests: Iterable[Request | Refusal]) -> None:
        for request in requests:
            if len(self._requests) < _MOST_WAITING:
                self._requests.append(request)
            else:
                self._requests[-1] = Refusal("too many commands at once; the last were dropped")
        while self._requests and self._on_stored is None:
            self._serve(self._requests.popleft())

    def _hear_store(self, answer: bytes) -> None:
        then, self._on_stored = self._on_stored, None
        failed = answer.startswith(store.FAILED)
        self._store_fault = answer[1:].decode(errors="replace") if failed else ""
        if then:
            then(answer[1:])
        self._queue(())

    def _power_up(self, image: bytes) -> None:
        chosen = None
        if self._store_fault:
            self._say(logging.WARNING, f"the store cannot be read: {self._store_fault}")
        elif (sound := self._adopt(image)) and (dance := sound.dances[sound.default]):
            chosen = f"slot {sound.default}", dance
        if (file := self.config.game.choreography) and (dance := self.config.game.dance()):
            chosen = file.name, dance
        self._load(*chosen or ("the built-in plan", BUILT_IN))

    def _adopt(self, image: bytes) -> slots.Slots | None:
        """Keeps what is sound in the image. Gives the slots if all of it is, and else warns."""
        self._slots, trouble = slots.decode(image)
        if trouble:
            self._say(logging.WARNING, trouble)
        return None if trouble else self._slots

    def _load(self, source: str, dance: Choreography, verb: str = "loaded") -> None:
        self.publish(PLAN, Plan(source, str(dance)))
        count = len(dance.steps)
        summary = f"start {dance.start}, {count} step{'s' * (count != 1)}"
        self._say(logging.INFO, f"{verb} {source}: {summary}")

    def _serve(self, request: Request | Refusal) -> None:
        match = self.latest(MATCH)
        if isinstance(request, Refusal):
            self._say(logging.ERROR, request.reason)
        elif match and match.phase == "running":
            self._refuse(request, "commands are accepted only while the robot waits")
        elif self._slots is None:
            self._read_again(request)
        else:
            self._obey(request, self._slots)

    def _read_again(self, request: Request) -> None:
        """A write must not replace slots that were never read."""

        def finish(image: bytes) -> None:
            if self._store_fault:
                self._refuse(request, f"the store cannot be read: {self._store_fault}")
            else:
                self._adopt(image)
                self._serve(request)

        self._on_stored = finish
        self.write(store.DEVICE, store.READ)

    def _obey(self, request: Request, held: slots.Slots) -> None:
        slot, name = request.slot, f"slot {request.slot}"
        if request.letter == "C":
            cleared = held.holding(slot, None)
            self._store(request, cleared, lambda: self._say(logging.INFO, f"cleared {name}"))
        elif request.letter == "D":
            chosen = held._replace(default=slot)
            self._store(request, chosen, lambda: self._say(logging.INFO, f"{name} is the default"))
        elif request.letter == "S":
            try:
                new = parse(request.text, most_steps=slots.MOST_STEPS, latest=slots.LATEST)
            except ChoreographyError as fault:
                self._refuse(request, str(fault))
                return
            filled = held.holding(slot, new)
            self._store(request, filled, lambda: self._load(name, new, "stored and loaded"))
        elif dance := held.dances[slot]:
            self._load(name, dance)
        else:
            self._say(logging.WARNING, f"{name} is empty; the plan stays as it was")

    def _store(self, request: Request, changed: slots.Slots, then: Callable[[], object]) -> None:
        def finish(_: bytes) -> None:
            if self._store_fault:
                self._refuse(request, f"the store cannot be written: {self._store_fault}")
            else:
                self._slots = changed
                then()

        self._on_stored = finish
        self.write(store.DEVICE, store.WRITE + slots.encode(changed))

    def _refuse(self, request: Request, reason: str) -> None:
        self._say(logging.ERROR, f"{request.letter}{request.slot}: {reason}")
