"""Turn a file's bytes into UTF-8 with one kind of line end, and without a terminal's codes."""

import codecs
import re
from dataclasses import dataclass

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import encoding_of
from ftm_testbed.capture.importers.sheet import NoMeasurements

_SAMPLE = 2**16
_CODE_PAGES = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
# Colours and cursor movements, also where copying has lost their escape character.
_ESCAPES = re.compile(rb"\x1b\[[0-9;?]{0,30}[A-Za-z]|\[[01](?:;\d\d)?m(?!\])")


@dataclass(frozen=True)
class Text:
    """`data` is UTF-8, and LF ends its lines. `guess` is the encoding, if that is not certain."""

    name: str
    data: bytes
    guess: str | None = None


def check_encoding(encoding: str | None) -> None:
    try:
        b"text".decode(encoding or "utf-8", "backslashreplace")
    except (LookupError, ValueError):
        raise InputError(
            f"--encoding {encoding}: this is not the name of a text encoding; give one such as "
            "utf-8, cp1252, cp1251, gbk or shift_jis"
        ) from None


def decode(name: str, data: bytes, encoding: str | None) -> Text:
    """A byte that is no character is spelt out, as \\xe9, so that two names never become one."""
    marked = encoding_of(data)
    if marked != "utf-8" or data.startswith(codecs.BOM_UTF8):
        encoding = marked
    elif encoding is None and _is_binary(data):
        raise NoMeasurements(name, "is not text, nor any other form that can be imported")
    guess = None
    if not data.isascii() or encoding:
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError:
            guess = encoding or _code_page(data)
            text = data.decode(guess, "backslashreplace")
        # Files that were joined have a byte-order mark at the start of each.
        data = text.replace("\ufeff", "").encode(errors="backslashreplace")
    return Text(name, _plain(data), guess)


def _is_binary(data: bytes) -> bool:
    """A log may begin with noise, as at a wrong baud rate, so its end is looked at too."""
    head, tail = data[:_SAMPLE], data[-40:]
    is_noisy = len(_CONTROL.findall(head)) > len(head) / 16 + 10
    return is_noisy and not re.fullmatch(rb"[\t\n\r\x1b -~]*", tail)


def _code_page(data: bytes) -> str:
    """Guess from the lines that are not ASCII, leaving out a serial port's noise."""
    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    lines = data[max(start - 80, 0) : start + _SAMPLE].splitlines()
    sample = b"\n".join(x for x in lines if not x.isascii() and not _CONTROL.search(x))
    as_utf8 = sample.decode(errors="replace")
    if 4 * as_utf8.count("\ufffd") <= len(re.findall(r"[^\0-\x7f]", as_utf8)):
        return "utf-8"
    # Accents and signs such as µ stand among ASCII letters, while other scripts come in runs.
    if 2 * len(b"".join(re.findall(rb"[\x80-\xff]{3,}", sample))) < as_utf8.count("\ufffd"):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(w for w in re.split(rb"[,;\t\n]", sample) if not w.isascii()))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _plain(data: bytes) -> bytes:
    if b"\0" in data:
        data = data.replace(b"\0", b"")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\n\r", b"\n")
        # A carriage return ends a line, unless a console uses it to draw its prompt again.
        data = re.sub(rb"\r(?!\x1b\[\d{0,4}[CK])", b"\n", data)
        if b"\r" in data:
            data = re.sub(rb"(?m)^[^\n]*\r", b"", data)
    if b"\x1b" in data or b"[0m" in data[:_SAMPLE]:
        data = _ESCAPES.sub(b"", data)
    return data.removesuffix(b"\x1a")  # DOS ends a file with Ctrl-Z.
