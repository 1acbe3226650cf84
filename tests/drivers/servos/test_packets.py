import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.servos.families import FAMILIES
from drivers.servos.packets import PING, PROTOCOL_1, PROTOCOL_2, Packet

PROTOCOLS = st.sampled_from([PROTOCOL_1, PROTOCOL_2])
AWKWARD = st.lists(st.sampled_from([b"\xff", b"\xfd", b"\0", b"\xff\xff\xfd", b"a"]), max_size=12)
PACKETS = st.builds(Packet, st.integers(0, 254), st.integers(0, 255), AWKWARD.map(b"".join))


def test_the_pings_of_the_data_sheets():
    assert PROTOCOL_1.pack(1, PING).hex(" ") == "ff ff 01 02 01 fb"
    assert PROTOCOL_2.pack(1, PING).hex(" ") == "ff ff fd 00 01 03 00 01 19 4e"


@given(PROTOCOLS, st.lists(PACKETS, max_size=4), st.integers(1, 9))
def test_packets_survive_any_cutting(protocol, packets, size):
    wire, found, rest = b"".join(protocol.pack(*packet) for packet in packets), [], b""
    for at in range(0, len(wire), size):
        more, rest = protocol.split(rest + wire[at : at + size])
        found += more
    assert found == packets


@given(PROTOCOLS, PACKETS, st.binary(max_size=30) | AWKWARD.map(b"".join))
def test_noise_is_kept_only_so_long_and_the_packet_after_it_is_found(protocol, packet, noise):
    _, rest = protocol.split(noise + bytes(1100))
    assert len(rest) < 7
    assert protocol.split(rest + b"\xff" + protocol.pack(*packet))[0] == [packet]


@given(PROTOCOLS, st.binary(max_size=4), st.integers(0, 999))
def test_a_flipped_bit_never_gives_other_data(protocol, data, bit):
    wire = bytearray(protocol.pack(1, 3, data))
    wire[bit // 8 % len(wire)] ^= 1 << bit % 8
    assert [p for p in protocol.split(bytes(wire))[0] if len(p.parameters) == len(data)] == []


@pytest.mark.parametrize(
    ("family", "register", "value", "wire"),
    [
        ("feetech", "position", -5, "05 80"),
        ("scs", "goal", 0x123, "01 23"),
        ("scs", "load", -5, "04 05"),
        ("dynamixel", "position", -5, "fb ff ff ff"),
    ],
)
def test_byte_order_and_signs(family, register, value, wire):
    family = FAMILIES[family]
    assert family.encode(register, value).hex(" ") == wire
    assert family.decode(register, bytes.fromhex(wire), family.registers[register].address) == value
