"""The one place where a user's text file becomes a string."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from ftm_drivers.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\ud800-\udfff]")
_MIB = 2**20
_GZIP = b"\x1f\x8b"


def legible(text: str) -> str:
    r"""Spell the bytes of a file name that are not UTF-8 as \xe9, so that it can be stored."""
    return text if text.isascii() else _UNDECODED.sub(lambda m: f"\\x{ord(m[0]) & 0xFF:02x}", text)


def read_bytes(path: Path, count: int) -> bytes:
    """Return the first `count` bytes of a file, or say why it cannot be read."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder; name a file in it") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def _blocks(path: Path) -> Iterator[bytes]:
    """Yield a file a mebibyte at a time, unpacked if it is gzip."""
    packed = read_bytes(path, 2) == _GZIP
    try:
        with gzip.open(path) if packed else path.open("rb") as file:
            while block := file.read(_MIB):
                yield block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}); copy it again") from None


def unpacked_head(path: Path) -> bytes:
    return next(_blocks(path), b"")


def read_data(path: Path, *, max_mib: int, in_lines: bool = False) -> bytearray:
    """Return a file's bytes, unpacked. With `in_lines`, no line may be longer than 1 MiB."""
    data, line_start = bytearray(), 0
    too_large = InputError(
        f"{path} is larger than the {max_mib} MiB allowed for this kind of file; check the name, "
        "or split it"
    )
    for block in _blocks(path):
        if max(len(data) + len(block), _stated_size(path) if not data else 0) > max_mib * _MIB:
            raise too_large
        ends = [end for mark in b"\n\r" if (end := block.find(mark)) >= 0]
        if in_lines and len(data) + min(ends, default=len(block)) - line_start > _MIB:
            line = data.count(b"\n") + 1
            raise InputError(
                f"{path}:{line}: this line is longer than the 1 MiB allowed; check that the file "
                "is text, with one row to a line"
            )
        if ends:
            line_start = len(data) + max(map(block.rfind, b"\n\r")) + 1
        data += block
    return data


def _stated_size(path: Path) -> int:
    """The size of the file or, if that is more, of what its gzip trailer says that it holds."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if size < 18 or file.read(2) != _GZIP:
            return size
        file.seek(size - 4)
        stated = int.from_bytes(file.read(4), "little")
    # Deflate packs 1,032 to 1 at best. A larger figure is the ragged end of a cut file.
    return max(size, stated) if 200 * size < stated <= 1032 * size else size


def read_text(path: Path, *, max_mib: int, noisy: bool = False) -> str:
    """Read UTF-8, UTF-16 or UTF-32, with any line ends, and return text with LF line ends.

    `noisy` is for logs and tables, in which bytes that are no text are normal.
    """
    data = read_data(path, max_mib=max_mib, in_lines=noisy)
    try:
        text = data.decode(encoding_of(data), errors="replace" if noisy else "strict")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}:{line}: the byte 0x{data[error.start]:02x} is not valid {error.encoding}; "
            "if this is the right file, save it as UTF-8"
        ) from None
    del data
    text = text.lstrip("\ufeff")
    return text.replace("\r\n", "\n") if "\n" in text else text.replace("\r", "\n")


def encoding_of(data: bytes | bytearray) -> str:
    """Tell it from the start of a file."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly ASCII text, every other byte is zero.
    even, odd = data[0:512:2], data[1:512:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.9 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return "utf-8"
