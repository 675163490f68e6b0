"""FTM's frames and elements as scapy layers, little-endian as IEEE 802.11 has them."""

from typing import Any

from scapy.fields import (
    BitField,
    ByteField,
    FieldLenField,
    LEIntField,
    LEShortField,
    NBytesField,
    PacketListField,
    StrLenField,
)
from scapy.packet import Packet

from ftm_sim.protocol.timing import BURST_DURATIONS_US, FtmParameters

PUBLIC_ACTION, REQUEST, MEASUREMENT = 4, 32, 33
_PARAMETERS_ID, _EXTENSION_ID, _SYNC_ID = 206, 255, 9
#: The format-and-bandwidth codes of HT at 20 and 40 MHz, and of VHT at 80 and 160.
FORMATS = {20: 9, 40: 11, 80: 13, 160: 16}


class _LittleEndian48(NBytesField):
    def __init__(self, name: str) -> None:
        super().__init__(name, 0, 6)

    def addfield(self, pkt: Any, s: bytes, val: Any) -> bytes:
        return s + int(val or 0).to_bytes(6, "little")

    def getfield(self, pkt: Any, s: bytes) -> tuple[bytes, int]:
        if len(s) < 6:
            raise ValueError("the frame ends inside a timestamp")
        return s[6:], int.from_bytes(s[:6], "little")


class _Element(Packet):
    def extract_padding(self, s: bytes) -> tuple[bytes, bytes]:
        return b"", s


class OtherElement(_Element):
    fields_desc = [  # noqa: RUF012 - scapy's convention
        ByteField("id", 221),
        FieldLenField("length", None, length_of="data", fmt="B"),
        StrLenField("data", b"", length_from=lambda element: element.length),
    ]


class ParametersElement(_Element):
    """Within a byte, scapy lists the highest bits first."""

    fields_desc = [  # noqa: RUF012
        ByteField("id", _PARAMETERS_ID),
        ByteField("length", 9),
        BitField("reserved1", 0, 1),
        BitField("value", 0, 5),
        BitField("status", 0, 2),
        BitField("burst_duration", 15, 4),
        BitField("bursts_exponent", 0, 4),
        ByteField("min_delta", 0),
        LEShortField("partial_tsf", 0),
        BitField("ftms_per_burst", 0, 5),
        BitField("asap", 0, 1),
        BitField("asap_capable", 0, 1),
        BitField("partial_tsf_no_preference", 0, 1),
        BitField("format_and_bandwidth", 0, 6),
        BitField("reserved2", 0, 2),
        LEShortField("burst_period", 0),
    ]


class SyncElement(_Element):
    fields_desc = [  # noqa: RUF012
        ByteField("id", _EXTENSION_ID),
        ByteField("length", 5),
        ByteField("extension", _SYNC_ID),
        LEIntField("tsf_us", 0),
    ]


def _element(data: bytes, **options: Any) -> Packet:
    if data[:2] == bytes([_PARAMETERS_ID, 9]) and len(data) >= 11:
        return ParametersElement(data, **options)
    if data[:3] == bytes([_EXTENSION_ID, 5, _SYNC_ID]) and len(data) >= 7:
        return SyncElement(data, **options)
    return OtherElement(data, **options)


class FtmRequest(Packet):
    fields_desc = [  # noqa: RUF012
        ByteField("category", PUBLIC_ACTION),
        ByteField("action", REQUEST),
        ByteField("trigger", 1),
        PacketListField("elements", [], _element),
    ]


class FtmFrame(Packet):
    fields_desc = [  # noqa: RUF012
        ByteField("category", PUBLIC_ACTION),
        ByteField("action", MEASUREMENT),
        ByteField("token", 0),
        ByteField("follow_up", 0),
        _LittleEndian48("tod_ps"),
        _LittleEndian48("toa_ps"),
        LEShortField("tod_error", 0),
        LEShortField("toa_error", 0),
        PacketListField("elements", [], _element),
    ]


def parameters_element(
    given: FtmParameters, bandwidth_mhz: int, status: int = 0, first_burst_tsf_us: int = 0
) -> ParametersElement:
    """Status 0 is a request, which leaves the start to the responder."""
    return ParametersElement(
        status=status,
        bursts_exponent=given.bursts.bit_length() - 1,
        burst_duration=BURST_DURATIONS_US.index(given.burst_duration_us) + 2,
        min_delta=given.min_delta_us // 100,
        partial_tsf=first_burst_tsf_us >> 10 & 0xFFFF,
        partial_tsf_no_preference=int(status == 0),
        asap_capable=int(status != 0 and given.asap),
        asap=int(given.asap),
        ftms_per_burst=given.frames_per_burst,
        format_and_bandwidth=FORMATS.get(bandwidth_mhz, 0),
        burst_period=given.burst_period_ms // 100 if given.bursts > 1 else 0,
    )
