"""Read a user's text file, such as a rig file or a model, or say why it cannot be read."""

import codecs
import gzip
import io
import re
import zlib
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


def read_text(path: Path, *, max_mib: int) -> str:
    """Read UTF-8, UTF-16 or UTF-32, unpacked if it is gzip, and return text with LF line ends."""
    most = max_mib * _MIB
    data = read_bytes(path, most + 1)
    if len(data) <= most and data.startswith(_GZIP):
        try:
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(most + 1)
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"{path} is a damaged gzip file ({error}); copy it again") from None
    if len(data) > most:
        raise InputError(
            f"{path} is larger than the {max_mib} MiB allowed for this kind of file; check the "
            "name, or split it"
        )
    try:
        text = data.decode(encoding_of(data))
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
