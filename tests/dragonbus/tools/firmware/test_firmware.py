"""The generated library: compiled, run behind a pseudo-terminal, and run on a simulated Uno."""

import contextlib
import ctypes
import os
import random
import shutil
import subprocess
import tty
from pathlib import Path

import pytest

from bus import InputError
from dragonbus.config import load_config
from dragonbus.tools.firmware import SKETCH, write_firmware
from drivers.board import CRC16_CCITT, Cobs
from drivers.can.board_port import BoardPort
from drivers.can.frames import ERROR, pack_frame, unpack_frames
from services import topics
from tests.drivers.rigs import eventually
from tests.services.can_rig import write_odrive_robot, write_robot
from tests.system.live_devices import LiveDevices

HERE = Path(__file__).parent
GCC = ["gcc", "-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")


def run(*command, cwd=None):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, cwd=cwd)
    assert done.returncode == 0, done.stderr
    return done.stdout


def library(folder, config="reference", *overrides):
    """Writes it, and gives the compiler's arguments for it."""
    write_firmware(load_config(config, overrides, check=False), folder)
    return ["-I", folder / "src", *sorted(folder.glob("src/*.c"))]


@contextlib.contextmanager
def board(*command):
    """A program at the far end of a terminal. Gives the terminal's path and the program's lines."""
    far, near = os.openpty()
    tty.setraw(near)
    with subprocess.Popen(
        [*command, str(far)], pass_fds=[far], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield os.ttyname(near), (line.split() for line in process.stdout)
        finally:
            process.kill()
            os.close(far)
            os.close(near)


@contextlib.contextmanager
def cand_on(terminal):
    """`cand`, live. Gives it, and the newest message of each topic that the tests look at."""
    with LiveDevices(
        load_config("reference", [f"devices.can=board:{terminal}"], check=False)
    ) as live:
        newest = {}
        for topic in (topics.ODOMETRY, topics.BATTERY, topics.MOTOR_STATUS, topics.START_CORD):
            live.client.subscribe(topic, lambda each, topic=topic: newest.update({topic: each}))
        live.start("cand")
        live.wait(lambda: topics.BATTERY in newest and topics.ODOMETRY in newest)
        yield live, newest


def drive_until(live, condition):
    live.wait(lambda: live.client.publish(topics.WHEELS, topics.Wheels(0.5, -0.25)) or condition())


@pytest.fixture(scope="module")
def host_board(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    run(*GCC, *library(folder), HERE / "host_board.c", "-o", folder / "board")
    return folder / "board"


def test_it_passes_frames_both_ways_and_its_watchdog_trips_when_cand_is_gone(host_board):
    with board(host_board) as (terminal, lines), cand_on(terminal) as (live, newest):
        assert newest[topics.BATTERY].volts == pytest.approx(12.345)
        drive_until(live, lambda: newest[topics.ODOMETRY].left == 500)
        assert newest[topics.ODOMETRY].right == 2**24 - 250
        live.stop("cand")
        tripped = next(line for line in lines if line[0] == "tripped" and int(line[3]) > 100)
        assert tripped[1:3] == ["0", "0"]


def test_both_ends_drop_and_report_a_damaged_packet(host_board):
    with board(host_board) as (terminal, lines):
        port = BoardPort(f"{terminal}@57600")
        port.open()
        with contextlib.closing(port), open(terminal, "wb", buffering=0) as noise:
            eventually(lambda: port.read(0.1))
            packet = bytearray(Cobs(CRC16_CCITT).pack(b"\x21\0\0\0\x10\x27\x10\x27"))
            packet[6] ^= 1
            noise.write(bytes(packet) + b"a line that is far too long for any packet")
            eventually(lambda: (0x23, b"\x03") in unpack_frames(port.read(0.1)))
            port.write(pack_frame(0x21, b"\x88\x13\0\0"))
            assert next(lines)[:3] == ["fresh", "0.5", "0"]


def test_a_board_that_boots_is_sent_nothing_until_it_speaks():
    far, near = os.openpty()
    port, framing = BoardPort(os.ttyname(near)), Cobs(CRC16_CCITT)
    port.open()
    with contextlib.closing(port), open(far, "r+b", buffering=0) as line, open(near):
        port.write(pack_frame(1, b"early"))
        line.write(b"boot loader\0" + framing.pack(b"\x02\0\0\0hi"))
        assert unpack_frames(eventually(lambda: port.read(0.1))) == [(2, b"hi")]
        port.write(pack_frame(1, b"late"))
        assert framing.feed(line.read(99)) == [b"\x01\0\0\0late"]
        line.write(b"noise\0")
        assert unpack_frames(eventually(lambda: port.read(0.1))) == [(ERROR, b"")]


ODD_DBC = """
BO_ 2147483948 Class: 8 Computer
 SG_ int : 7|12@0- (0.5,-3) [0|0] "*/ evil ??/" B
 SG_ Size : 16|16@1+ (1,0) [1000|2000] "µs" B
 SG_ size : 32|32@1- (1,0) [0|0] "" B
BO_ 301 Echo: 8 B
 SG_ int : 7|12@0- (0.5,-3) [0|0] "" Computer
 SG_ Size : 16|16@1+ (1,0) [1000|2000] "" Computer
 SG_ size : 32|32@1- (1,0) [0|0] "" Computer
BO_ 302 Nothing: 0 B
BO_ 303 Wide: 8 B
 SG_ big : 0|64@1- (1,0) [0|0] "" Computer
CM_ BO_ 301 "*/ not code /*";
SIG_VALTYPE_ 2147483948 size : 1;
SIG_VALTYPE_ 301 size : 1;
"""
ODD_TOML = """
cand.outputs.Class = { topic = "act/odd", expires = 0.3, rest = { Size = 1500 } }
cand.inputs = { Echo = "can/odd", Nothing = "can/nothing", Wide = "can/wide" }
"""
ECHO = """
#include <string.h>
#include "dragonbus.h"
static dragonbus_t link;
static size_t written;
static void keep(void *to, const uint8_t *bytes, size_t size) { memcpy(to, bytes, written = size); }
size_t echo(const uint8_t *bytes, size_t size, uint32_t sent, uint32_t now, uint8_t *reply) {
    dragonbus_class_value_t got;
    dragonbus_init(&link, keep, reply);
    while (size--) dragonbus_receive(&link, *bytes++, sent);
    dragonbus_get_class_value(&link, &got, now);
    dragonbus_echo_t back = {got.int_value, got.size, got.size_2};
    return dragonbus_send_echo(&link, &back) ? written : 0;
}
"""


def test_the_c_code_agrees_with_cand_on_odd_frames_and_rests_at_300_ms(tmp_path):
    robot = write_robot(tmp_path, ODD_DBC, ODD_TOML)
    (tmp_path / "echo.c").write_text(ECHO)
    sources = [*library(tmp_path / "out", robot), tmp_path / "echo.c"]
    run(*GCC, "-shared", "-fPIC", *sources, "-o", tmp_path / "echo.so")
    compiled, framing = ctypes.CDLL(str(tmp_path / "echo.so")), Cobs(CRC16_CCITT)
    codec = load_config(robot, check=False).spec("cand").config.dbc["Class"]

    def echo(values, sent, age, noise=b""):
        wire = (
            noise
            + b"\0"
            + framing.pack(codec.id.to_bytes(4, "little") + codec.encode_values(values))
        )
        reply, times = ctypes.create_string_buffer(32), map(ctypes.c_uint32, (sent, sent + age))
        size = compiled.echo(wire, ctypes.c_size_t(len(wire)), *times, reply)
        (packet,) = framing.feed(reply.raw[:size])
        return codec.decode_values(packet[4:])

    draw = random.Random(1)
    for _ in range(300):
        values = [
            draw.randint(-2048, 2047) / 2 - 3,
            draw.randint(1000, 2000),
            draw.randint(-9, 9) / 8,
        ]
        sent = draw.choice([0, 2**32 - 100, draw.getrandbits(32)])
        assert echo(values, sent, 299, draw.randbytes(draw.randrange(40))) == values
        assert echo(values, sent, 300) == [0, 1500, 0]


@pytest.mark.parametrize("robot", ["robot.control=goals", "robot.drive=mecanum", "odrive"])
def test_it_compiles_for_other_bases(tmp_path, robot):
    config = [write_odrive_robot(tmp_path)] if robot == "odrive" else ["reference", robot]
    run(*GCC, "-c", *library(tmp_path / "out", *config), cwd=tmp_path)
    assert "alloc" not in run("nm", "-u", *tmp_path.glob("*.o"))


def test_it_keeps_the_sketch_and_files_that_are_not_its_own(tmp_path):
    config = load_config("reference", check=False)
    first = {path: path.read_text() for path in write_firmware(config, tmp_path)}
    (tmp_path / SKETCH).write_text("mine")
    assert {
        path: path.read_text() for path in write_firmware(config, tmp_path)
    }.items() < first.items()
    assert (tmp_path / SKETCH).read_text() == "mine"
    (tmp_path / "library.properties").write_text("name=theirs")
    with pytest.raises(InputError, match=r"library\.properties: it was not written by"):
        write_firmware(config, tmp_path)
    with pytest.raises(InputError, match="cannot write the library there"):
        write_firmware(config, tmp_path / SKETCH)


needs_avr = pytest.mark.skipif(
    not (shutil.which("avr-gcc") and ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir()),
    reason="needs gcc-avr, arduino-core-avr, libsimavr-dev and libelf-dev",
)


def build_sketch(folder, *config):
    """As the Arduino IDE does for an Uno."""
    core = ARDUINO / "cores/arduino"
    _, include, *sources = library(folder, *config)
    flags = [
        "-mmcu=atmega328p",
        "-DF_CPU=16000000L",
        "-DARDUINO=10807",
        "-Os",
        "-ffunction-sections",
    ]
    flags += ["-fdata-sections", "-I", core, "-I", ARDUINO / "variants/standard", "-I", include]
    plus = ["avr-g++", *flags, "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-c"]
    used = ("wiring.c", "wiring_analog.c", "wiring_digital.c", "WInterrupts.c", "hooks.c")
    run("avr-gcc", *flags, "-std=gnu11", "-c", *(core / name for name in used), cwd=folder)
    run("avr-gcc", *flags, *GCC[1:], "-c", *sources, cwd=folder)
    used = ("main", "HardwareSerial", "HardwareSerial0", "Print", "abi")
    run(*plus, *(core / f"{name}.cpp" for name in used), cwd=folder)
    run(*plus, "-Wall", "-Werror", "-x", "c++", SKETCH, cwd=folder)
    run("avr-gcc", *flags, "-Wl,--gc-sections", *folder.glob("*.o"), "-o", "robot.elf", cwd=folder)
    return folder / "robot.elf"


@pytest.mark.slow
@needs_avr
@pytest.mark.parametrize("robot", ["robot.control=goals", "robot.drive=mecanum", "odrive"])
def test_the_sketch_builds_for_other_bases(tmp_path, robot):
    config = [write_odrive_robot(tmp_path)] if robot == "odrive" else ["reference", robot]
    assert build_sketch(tmp_path / "out", *config).is_file()


@pytest.mark.slow
@needs_avr
def test_the_sketch_talks_to_cand_on_a_simulated_atmega328p(tmp_path):
    elf = build_sketch(tmp_path)
    print(run("avr-size", elf))
    run("gcc", "-O1", HERE / "uno.c", "-lsimavr", "-lelf", "-o", tmp_path / "uno")
    with board(tmp_path / "uno", elf) as (terminal, lines), cand_on(terminal) as (live, newest):
        assert newest[topics.BATTERY].volts == pytest.approx(12.4, abs=0.05)
        assert newest[topics.START_CORD].inserted
        drive_until(live, lambda: newest[topics.ODOMETRY].left > 50)
        assert 2**24 - 5000 < newest[topics.ODOMETRY].right < 2**24 - 40
        assert not newest[topics.MOTOR_STATUS].watchdog
        live.stop("cand")
        powers = (list(map(int, line[1:])) for line in lines if line[0] == "pwm")
        assert next(power for power in powers if all(power[:2]))[:2] == [85, -42]
        silence = next(ms for left, right, ms in powers if not (left or right) and ms > 100)
        print(f"the motors stopped {silence} ms after the last byte")
        assert silence <= 305
