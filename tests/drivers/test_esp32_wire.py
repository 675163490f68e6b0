import pytest
from hypothesis import given
from hypothesis import strategies as st

from ftm_drivers.esp32 import wire


def crc(body):
    """CRC-16/CCITT-FALSE, bit by bit."""
    value = 0xFFFF
    for byte in body:
        value ^= byte << 8
        for _ in range(8):
            value = (value << 1 ^ (0x1021 if value & 0x8000 else 0)) & 0xFFFF
    return value


def reply(text):
    return b"<%s*%04X" % (text, crc(text))


ROW = reply(b"FTM 7 ROW 0 6 -48 12500 4000000000000 3000000000000 3000105000000 4000105012500")


def test_requests_carry_the_standard_checksum():
    assert crc(b"123456789") == 0x29B1
    assert wire.encode(7, "STA", ch=6) == b">FTM 7 STA ch=6*%04X\r\n" % crc(b"FTM 7 STA ch=6")


def test_the_longest_request_fits_the_usb_consoles_buffer():
    assert len(wire.encode(65535, "RANGE", mac="f" * 12, n=64, p=100, to=600_000)) <= 64


def test_a_row_is_read_amid_noise():
    decoded = wire.decode(b"\x00\xffI (12) wifi:sta" + ROW + b"\x1b[0m")
    index, frame = wire.decode_row(decoded.text)
    assert (decoded.request_id, decoded.kind, index) == (7, "ROW", 0)
    assert (frame.token, frame.rssi_dbm, frame.rtt_ps, frame.device_valid) == (6, -48, 12500, True)


def test_an_invalid_row_keeps_its_timestamps():
    _, frame = wire.decode_row("3 9 -44 4294967295 1000 5000 105005000 104971000")
    assert (frame.device_rtt_ps, frame.device_valid, frame.rtt_ps) == (None, False, -30_000)


@pytest.mark.parametrize("line", [b"", b"ESP-ROM:esp32s2", wire.encode(7, "HELLO")])
def test_logs_and_echoes_are_no_replies(line):
    assert wire.decode(line) is None


@given(st.integers(0, len(ROW) - 1), st.binary(max_size=2))
def test_damage_never_gives_another_reply(position, replacement):
    try:
        decoded = wire.decode(ROW[:position] + replacement + ROW[position + 1 :])
    except wire.GarbledLine:
        decoded = None
    assert decoded in (None, wire.decode(ROW))
