"""Finds the servos on the wire. It only reads, so nothing moves."""

import contextlib
import time
from collections.abc import Iterable, Iterator

import msgspec

from configs.servos import MechanismServo, servos_of
from dragonbus.tools.doctor.check_result import CheckResult
from drivers.servos.families import FAMILIES, Family, Request
from drivers.servos.packets import EVERYONE, PING, PROTOCOL_1, PROTOCOL_2, Reply
from drivers.stream_port import StreamPort
from services.servos import ServoSettings

_BAUDRATES = (1_000_000, 57_600, 115_200, 500_000)
_RETURN_DELAY = 0.002
_LAST_REPLY = 0.2
_TRIES = 3
_FIRST_BYTES = 6  # they hold the model and the id, at places that tell the makers apart


def probe_servos(settings: ServoSettings) -> Iterator[CheckResult]:
    """Raises OSError if the port does not open."""
    wanted = servos_of(settings.mechanisms)
    with contextlib.closing(settings.port()) as port:
        port.open()
        found = _scan(port, settings, range(EVERYONE - 1))
        for _ in range(_TRIES):
            found |= _scan(port, settings, [each.id for each in wanted if each.id not in found])
        listed = ", ".join(f"{number} ({found[number].title})" for number in sorted(found))
        results = [_examine(port, settings, each, found.get(each.id)) for each in wanted]
    if found:
        yield CheckResult("servos", "ok", f"these answer on {settings.devices.servos}: {listed}")
    for servo, result in zip(wanted, results, strict=True):
        yield result or _search_other_rates(settings, servo)


def _exchange(port: StreamPort, settings: ServoSettings, requests: list[Request]) -> list[Reply]:
    """Leaves the wire free for each reply, but does not wait for a USB adapter to pass it on."""
    received = b""
    for request in requests:
        port.write(request.wire)
        wait = settings.time_for(request) + _RETURN_DELAY + _LAST_REPLY * (request is requests[-1])
        end = time.monotonic() + wait
        while time.monotonic() < end:
            received += port.read(_RETURN_DELAY)
    if not requests:
        return []
    protocol, count = requests[0].protocol, requests[0].size
    packets, _ = protocol.split(received + bytes(1024))  # the padding ends a false beginning
    replies = filter(None, map(protocol.reply, packets))
    return [reply for reply in replies if len(reply.data) == count]


def _scan(port: StreamPort, settings: ServoSettings, ids: Iterable[int]) -> dict[int, Family]:
    # The first framing's ping is no use: its echo is the same as a reply with a voltage error.
    first = [Request(PROTOCOL_1, i, PROTOCOL_1.read(i, 0, _FIRST_BYTES), _FIRST_BYTES) for i in ids]
    second = [Request(PROTOCOL_2, r.id, PROTOCOL_2.pack(r.id, PING), 3) for r in first]
    found = {reply.id: _family_of(reply) for reply in _exchange(port, settings, first)}
    return found | {reply.id: FAMILIES["dynamixel"] for reply in _exchange(port, settings, second)}


def _family_of(reply: Reply) -> Family:
    """A Feetech has its byte order at address 2 and its id at 5. A Dynamixel has its id at 3."""
    big_endian, feetech_id = reply.data[2], reply.data[5]
    if feetech_id == reply.id and (big_endian <= 1 or reply.data[3] != reply.id):
        return FAMILIES["scs" if big_endian == 1 else "feetech"]
    return FAMILIES["dynamixel1"]


def _ask(port: StreamPort, settings: ServoSettings, request: Request) -> Reply | None:
    tries = (_exchange(port, settings, [request]) for _ in range(_TRIES))
    return next((reply for replies in tries for reply in replies if reply.id == request.id), None)


def _examine(
    port: StreamPort, settings: ServoSettings, servo: MechanismServo, found: Family | None
) -> CheckResult | None:
    """None if it does not answer."""
    family, name = servo.family, servo.name
    if found and found is not family:
        key = next(key for key, each in FAMILIES.items() if each is found)
        detail = f"servo {servo.id} answers as a {found.title}, not a {family.title}"
        return CheckResult(name, "failed", detail, f"set its device to {{ {key} = {servo.id} }}")
    mode = found and _ask(port, settings, family.read_mode(servo.id))
    state = mode and _ask(port, settings, family.read_state(servo.id))
    if not (mode and state):
        return None
    now = family.reading(state)
    detail = f"servo {servo.id} is at count {now.position}, {now.volts:.1f} V, {now.celsius} °C"
    if not family.goes_to_positions(mode):
        remedy = "set it to position mode with its maker's program"
        return CheckResult(name, "failed", f"{detail}, in wheel mode", remedy)
    if now.alarms:
        remedy = "remove the cause, and switch it off and on"
        return CheckResult(name, "failed", ", ".join((detail, *now.alarms)), remedy)
    if now.celsius >= settings.hot:
        return CheckResult(name, "warning", detail, "let it cool")
    if not (servo.settings.device and servo.settings.device.counts):
        remedy = (
            f"it would move from {servo.ends[0]} to {servo.ends[1]}: turn it by hand to each end, "
            f"read the count here, and set mechanisms.{name}.device.counts"
        )
        return CheckResult(name, "warning", detail, remedy)
    return CheckResult(name, "ok", detail)


def _search_other_rates(settings: ServoSettings, servo: MechanismServo) -> CheckResult:
    serial_line = "://" not in settings.devices.servos
    for rate in (rate for rate in _BAUDRATES if rate != settings.baudrate and serial_line):
        other = msgspec.structs.replace(settings, baudrate=rate)
        with contextlib.suppress(OSError), contextlib.closing(other.port()) as port:
            port.open()
            if _scan(port, other, [servo.id]):
                detail = f"servo {servo.id} answers at {rate} baud, not {settings.baudrate}"
                remedy = f"set servos.baudrate = {rate}, or give every servo the same rate"
                return CheckResult(servo.name, "failed", detail, remedy)
    remedy = "check its power, its cable and its id"
    return CheckResult(servo.name, "failed", f"servo {servo.id} does not answer", remedy)
