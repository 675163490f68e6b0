"""Netlink messages by hand, so that stand-ins share no codec with the driver."""

import struct
from collections.abc import Iterator

_NESTED = 0x8000


def attribute(kind: int, value: bytes = b"") -> bytes:
    return struct.pack("=HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)


def number(kind: int, layout: str, value: int) -> bytes:
    """`layout` is a struct code, such as "I"."""
    return attribute(kind, struct.pack(f"={layout}", value))


def nest(kind: int, *parts: bytes) -> bytes:
    return attribute(kind | _NESTED, b"".join(parts))


def each(data: bytes) -> Iterator[tuple[int, bytes]]:
    while len(data) >= 4:
        length, kind = struct.unpack_from("=HH", data)
        yield kind & ~_NESTED, data[4:length]
        data = data[max(length + -length % 4, 4) :]


def inside(data: bytes, *path: int) -> dict[int, bytes]:
    """Return the attributes of the nest that the path of ids leads to."""
    found = dict(each(data))
    return inside(found[path[0]], *path[1:]) if path else found


def integer(attributes: dict[int, bytes], kind: int, default: int = 0) -> int:
    if kind not in attributes:
        return default
    layout = {1: "B", 2: "H", 4: "I", 8: "Q"}[len(attributes[kind])]
    return int(struct.unpack(f"={layout}", attributes[kind])[0])


def message(family: int, flags: int, sequence: int, payload: bytes) -> bytes:
    return struct.pack("=IHHII", 16 + len(payload), family, flags, sequence, 0) + payload


def generic(command: int, *attributes: bytes) -> bytes:
    return struct.pack("=BBH", command, 1, 0) + b"".join(attributes)
