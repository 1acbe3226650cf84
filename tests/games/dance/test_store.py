import random
import signal
import subprocess
import sys

import pytest

from games.dance.choreography import parse
from games.dance.slots import Slots, decode, encode
from games.dance.store import FAILED, IMAGE, READ, WRITE, StorePort
from tests.games.dance.dances import random_dance
from tests.paths import FIXTURES

FIXTURE = FIXTURES / "dance-slots-v1.bin"
LONGEST = "I9W" + " 1A T32767" * 64
STORED = Slots(2, (parse("A1N"), None, parse("B2E D2 T40 4A T300"), None, parse(LONGEST)))


def test_the_image_byte_by_byte():
    image = bytearray(1024)
    image[0], image[1023] = 2, 75
    image[1:5] = b"\x01\x01N\x00"
    image[9:13] = b"\x02\x02E\x02"
    image[17:21] = b"\x09\x09W\x40"
    image[405:411] = b"\x28\x00\x42" + b"\x2c\x81\x14"
    image[789:981] = b"\xff\xff\x11" * 64
    assert encode(STORED) == image == FIXTURE.read_bytes()
    assert decode(FIXTURE.read_bytes()) == (STORED, "")


def test_any_slots_come_back():
    chance = random.Random(1)
    for _ in range(40):
        dances = [chance.choice([None, random_dance(chance, 64, 8, 32767)]) for _ in range(5)]
        slots = Slots(chance.randrange(5), tuple(dances))
        assert decode(encode(slots)) == (slots, "")


@pytest.mark.parametrize("text", ["A1N B2 T32768", LONGEST + " B2 T0"], ids=["time", "steps"])
def test_what_does_not_fit_is_not_cut_off(text):
    with pytest.raises(ValueError, match="a slot holds"):
        encode(Slots().holding(0, parse(text)))


@pytest.mark.parametrize(
    ("at", "value", "left"),
    [
        (0, 5, STORED._replace(default=0)),
        (9, 10, STORED.holding(2, None)),
        (11, ord("X"), STORED.holding(2, None)),
        (20, 65, STORED.holding(4, None)),
        (407, 0x40, STORED.holding(2, None)),
        (1023, 0, Slots()),
    ],
)
def test_damage_is_named_and_the_rest_is_kept(at, value, left):
    image = bytearray(encode(STORED))
    image[at] = value
    slots, trouble = decode(bytes(image))
    assert slots == left and "damaged" in trouble


@pytest.mark.parametrize("image", [b"", bytes(1024), b"\xff" * 1024], ids=["none", "00", "ff"])
def test_blank(image):
    assert decode(image) == (Slots(), "the store is blank")


def ask(path, request):
    port = StorePort(str(path))
    port.write(request)
    return port.read(60)


def test_the_port_follows_links_and_keeps_a_foreign_file(tmp_path):
    real, link, image = tmp_path / "notes.txt", tmp_path / "slots.bin", encode(STORED)
    assert ask(link, READ) == IMAGE and not link.exists()
    real.write_text("my notes")
    link.symlink_to(real)
    assert ask(link, WRITE + image) == IMAGE + image
    assert link.is_symlink() and (tmp_path / "notes.txt.damaged").read_text() == "my notes"
    assert ask(tmp_path, WRITE + image) == FAILED + f"{tmp_path}: not a plain file".encode()


KILLED_AT_EACH_CALL = """
import itertools, os, signal, sys
from pathlib import Path
from games.dance.store import StorePort

path = Path(sys.argv[1])
for doomed in itertools.count():
    path.write_bytes(b"o" * 1024)
    if not (child := os.fork()):
        port, calls = StorePort(str(path)), itertools.count()
        port.write(b"W" + b"n" * 1024)

        def strike(frame, event, _):
            if frame.f_code.co_name == "_replace" and next(calls) == doomed:
                os.kill(os.getpid(), signal.SIGKILL)

        sys.setprofile(strike)
        port.read(60)
        os._exit(0)
    status = os.waitpid(child, 0)[1]
    print(status, path.read_text(), flush=True)
    if not status:
        break
"""


def test_a_kill_at_any_point_of_a_write_leaves_the_old_image_or_the_new(tmp_path):
    command = [sys.executable, "-c", KILLED_AT_EACH_CALL, str(tmp_path / "slots.bin")]
    output = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True)
    *killed, last = (tuple(line.split(" ")) for line in output.stdout.splitlines())
    assert set(killed) == {(str(int(signal.SIGKILL)), letter * 1024) for letter in "on"}
    assert len(killed) > 10 and last == ("0", "n" * 1024)
