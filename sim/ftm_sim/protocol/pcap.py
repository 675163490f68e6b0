"""FTM frames in radiotap pcap and pcapng files."""

import struct
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple

from scapy.error import Scapy_Exception
from scapy.layers.dot11 import Dot11, RadioTap
from scapy.utils import RawPcapReader, RawPcapWriter

from ftm_drivers.errors import InputError
from ftm_sim.protocol.frames import MEASUREMENT, PUBLIC_ACTION, REQUEST, FtmFrame, FtmRequest

_BARE, _RADIOTAP = 105, 127
_ACTION_FRAME, _HEADER_BYTES = 0xD0, 24
_RETRY, _PROTECTED, _HT_CONTROL = 0x08, 0x40, 0x80
_HAS_CHECKSUM, _BAD_CHECKSUM = 0x10, 0x40
_LAYERS = {REQUEST: FtmRequest, MEASUREMENT: FtmFrame}


class AirFrame(NamedTuple):
    """`body` is an FtmRequest or an FtmFrame, or None for an ACK."""

    time_ns: int
    sender: str
    receiver: str
    body: Any
    rssi_dbm: float | None = None
    frequency_mhz: int | None = None
    retry: bool = False


@lru_cache(1024)
def _radiotap(rssi_dbm: int | None, mhz: int | None) -> bytes:
    header = RadioTap(present="Flags")
    if mhz is not None:
        header.present |= "Channel"
        header.ChannelFrequency, header.ChannelFlags = mhz, "5GHz" if mhz > 5000 else "2GHz"
    if rssi_dbm is not None:
        header.present |= "dBm_AntSignal"
        header.dBm_AntSignal = max(min(rssi_dbm, 127), -128)
    return bytes(header)


@lru_cache(1024)
def _mac_header(sender: str, receiver: str, retry: bool, is_ack: bool) -> bytes:
    if is_ack:
        return bytes(Dot11(type=1, subtype=13, addr1=receiver))
    # Outside an association, the third address is the wildcard. The sequence number follows.
    addresses: dict[str, Any] = {"addr1": receiver, "addr2": sender, "addr3": "ff:ff:ff:ff:ff:ff"}
    return bytes(Dot11(type=0, subtype=13, FCfield=_RETRY * retry, **addresses))[:-2]


def write_pcap(path: Path, frames: Iterable[AirFrame]) -> int:
    """Write the frames, without checksums, and return how many there were."""
    count, sequences = 0, dict[str, int]()
    with RawPcapWriter(str(path), linktype=_RADIOTAP, nano=True) as writer:
        writer.write_header(None)
        for count, frame in enumerate(frames, start=1):  # noqa: B007
            rssi_dbm = None if frame.rssi_dbm is None else round(frame.rssi_dbm)
            data = _radiotap(rssi_dbm, frame.frequency_mhz)
            data += _mac_header(frame.sender, frame.receiver, frame.retry, frame.body is None)
            if frame.body is not None:
                sequences[frame.sender] = sequences.get(frame.sender, 0) + (not frame.retry)
                data += struct.pack("<H", sequences[frame.sender] % 4096 << 4) + bytes(frame.body)
            seconds, nanoseconds = divmod(frame.time_ns, 10**9)
            writer.write_packet(data, sec=seconds, usec=nanoseconds)
    return count


def read_pcap(
    path: Path | str, file: IO[bytes] | None = None
) -> Iterator[tuple[int, AirFrame | None]]:
    """Yield each FTM request and FTM frame with its packet number. None is one that is damaged.

    With `file`, the packets are read from there, and `path` only names them in messages.
    """
    try:
        source: Any = file or str(path)
        with RawPcapReader(source) as reader:
            for number, (data, about) in enumerate(reader, start=1):
                link_type = getattr(about, "linktype", None) or reader.linktype
                if link_type not in (_BARE, _RADIOTAP):
                    raise InputError(
                        f"{path} has link type {link_type}, not 802.11; capture in monitor mode"
                    )
                try:
                    if frame := _decode(data, link_type, _time_ns(about, reader)):
                        yield number, frame
                except (ValueError, struct.error, IndexError):
                    yield number, None
    except (Scapy_Exception, struct.error, EOFError) as error:
        raise InputError(f"{path} is a damaged pcap file ({error}); copy it again") from None


def _time_ns(about: Any, reader: Any) -> int:
    if hasattr(about, "sec"):
        return int(about.sec * 10**9 + about.usec * (1 if reader.nano else 1000))
    return int(
        (((about.tshigh or 0) << 32) + (about.tslow or 0)) * 10**9 // (about.tsresol or 10**6)
    )


def _decode(data: bytes, link_type: int, time_ns: int) -> AirFrame | None:
    start = int.from_bytes(data[2:4], "little") if link_type == _RADIOTAP else 0
    frame = data[start:]
    if len(frame) < _HEADER_BYTES + 2 or frame[0] != _ACTION_FRAME or frame[1] & _PROTECTED:
        return None
    body = frame[_HEADER_BYTES + 4 * bool(frame[1] & _HT_CONTROL) :]
    if body[0] != PUBLIC_ACTION or body[1] not in _LAYERS:
        return None
    radio = RadioTap(data[:start]) if start else None
    flags = int(getattr(radio, "Flags", None) or 0)
    body = body[:-4] if flags & _HAS_CHECKSUM else body
    if flags & _BAD_CHECKSUM or len(body) < (3 if body[1] == REQUEST else 20):
        raise ValueError("the frame is cut, or fails its checksum")
    return AirFrame(
        time_ns=time_ns,
        sender=frame[10:16].hex(":"),
        receiver=frame[4:10].hex(":"),
        body=_LAYERS[body[1]](body),
        rssi_dbm=getattr(radio, "dBm_AntSignal", None),
        frequency_mhz=getattr(radio, "ChannelFrequency", None),
        retry=bool(frame[1] & _RETRY),
    )
