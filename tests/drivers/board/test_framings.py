import binascii
import random
import zlib

import pytest

from drivers.board import (
    CRC8,
    CRC8_MAXIM,
    CRC16_CCITT,
    CRC16_MODBUS,
    CRC16_XMODEM,
    CRC32,
    Cobs,
    Crc,
    Slip,
    Sum,
    SyncFrames,
    TextLines,
    Xor,
)

FRAMINGS = {
    "text": lambda: TextLines(check=CRC16_CCITT, longest=60),
    "cobs": lambda: Cobs(CRC16_CCITT, longest=40),
    "slip": lambda: Slip(CRC32, byte_order="big", longest=40),
    "sync": lambda: SyncFrames(b"\xaa\x55", CRC16_MODBUS, longest=40),
    "sync with all": lambda: SyncFrames(
        b"\xa5",
        CRC32,
        header=1,
        length_bytes=2,
        length_extra=8,
        check_from=0,
        end=b"\n",
        longest=40,
    ),
}


def payloads_for(name, draw, count):
    alphabet = b"abc123.-*" if name == "text" else b"\0\xc0\xdb\xdc\xdd\xaa\x55\xa5\xff\x01\n"
    return [bytes(draw.choices(alphabet, k=draw.randint(1, 40))) for _ in range(count)]


def fed_in_pieces(framing, stream, draw):
    found, at = [], 0
    while at < len(stream):
        size = draw.choice((1, 1, 2, 7, 300))
        found += framing.feed(stream[at : at + size])
        assert len(framing._buffer) < 100
        at += size
    return found


@pytest.mark.parametrize(
    ("check", "value"),
    [
        (CRC8, 0xF4),
        (CRC8_MAXIM, 0xA1),
        (CRC16_CCITT, 0x29B1),
        (CRC16_XMODEM, 0x31C3),
        (CRC16_MODBUS, 0x4B37),
        (CRC32, 0xCBF43926),
        (Crc(16, 0x1021, start=0xB2AA, reflected=True), 0x63D0),  # CRC-16/RIELLO
        (Crc(32, 0x04C11DB7, start=0xFFFFFFFF), 0x0376E6E7),  # CRC-32/MPEG-2
        (Xor(), 0x31),
        (Sum(), 0xDD),
        (Sum(16), 0x1DD),
        (Sum(inverted=True), 0x22),
        (Sum(negated=True), 0x23),
    ],
)
def test_checksums_give_their_catalogue_values(check, value):
    assert check.of(b"123456789") == value


def test_crcs_agree_with_the_standard_library():
    data = random.Random(0).randbytes(1000)
    assert CRC32.of(data) == zlib.crc32(data)
    assert CRC16_CCITT.of(data) == binascii.crc_hqx(data, 0xFFFF)


@pytest.mark.parametrize(
    ("framing", "payload", "wire"),
    [
        (Cobs(), b"\0", b"\1\1\0"),
        (Cobs(), b"\x11\x22\0\x33", b"\3\x11\x22\2\x33\0"),
        (Cobs(), b"a" * 254, b"\xff" + b"a" * 254 + b"\0"),
        (Cobs(), b"a" * 255, b"\xff" + b"a" * 254 + b"\2a\0"),
        (Cobs(), b"a" * 254 + b"\0", b"\xff" + b"a" * 254 + b"\1\1\0"),
        (Slip(), b"\xc0\xdb\xdc", b"\xc0\xdb\xdc\xdb\xdd\xdc\xc0"),
        (TextLines("\r\n"), b"V 1 2", b"V 1 2\r\n"),
        (TextLines(";", check=Xor()), b"AB", b"AB*03;"),
        (SyncFrames(b"\xaa", Xor()), b"\5\6", b"\xaa\2\5\6\1"),
        (SyncFrames(b"\xaa", Sum(), header=1, check_from=0), b"\5\6", b"\xaa\5\1\6\xb6"),
        (SyncFrames(b"\xaa", Sum(), sizes={5: 2}), b"\5\6", b"\xaa\5\6\x0b"),
        (SyncFrames(b"<", sizes=2, end=b">"), b"ab", b"<ab>"),
        (SyncFrames(b"\xaa", Sum(16), length_bytes=2, byte_order="big"), b"\5", b"\xaa\0\1\5\0\6"),
        # A Dynamixel ping, from its maker's manual.
        (
            SyncFrames(b"\xff\xff", Sum(inverted=True), header=1, length_extra=1),
            b"\1\1",
            b"\xff\xff\1\2\1\xfb",
        ),
    ],
)
def test_known_frames_pass_both_ways(framing, payload, wire):
    assert framing.pack(payload) == wire
    assert framing.feed(wire) == [payload]


@pytest.mark.parametrize("name", FRAMINGS)
def test_any_payloads_come_back_however_the_stream_is_cut(name):
    draw, framing = random.Random(1), FRAMINGS[name]()
    sent = payloads_for(name, draw, 300)
    assert fed_in_pieces(framing, b"".join(map(framing.pack, sent)), draw) == sent
    assert framing.damaged == 0


@pytest.mark.parametrize("name", FRAMINGS)
def test_damage_invents_nothing_and_costs_at_most_the_next_frame(name):
    for seed in range(100):
        draw, framing = random.Random(seed), FRAMINGS[name]()
        sent = payloads_for(name, draw, 16)
        frames = [framing.pack(payload) for payload in sent]
        hit = bytearray(frames[2])
        at = draw.randrange(2, len(hit) - 1)
        if seed % 3 == 0:
            hit[at] ^= draw.randrange(1, 256)
        else:
            hit[at:] = draw.randbytes(3000) if seed % 3 == 1 else b""
        frames[2] = bytes(hit)
        found = fed_in_pieces(framing, b"".join(frames), draw)
        assert found[:2] == sent[:2] and found[-12:] == sent[4:]
        assert set(found) <= set(sent)
        assert framing.damaged or found == sent


def test_text_takes_any_line_end_and_drops_noise_and_the_tail_of_a_long_line():
    lines = TextLines(longest=10)
    assert lines.feed(b"a\r\n\n b \rc\xf0\n" + b"x" * 50) == [b"a", b"b"]
    assert lines.feed(b"P 1\nP 2\n") == [b"P 2"]
    assert lines.damaged == 2


def test_what_cannot_be_sent_is_refused():
    for framing, payload in [
        (TextLines(), b"a\nb"),
        (Cobs(longest=3), b"abcd"),
        (SyncFrames(b"\xaa"), bytes(256)),
    ]:
        with pytest.raises(ValueError, match=r"line|payload"):
            framing.pack(payload)
