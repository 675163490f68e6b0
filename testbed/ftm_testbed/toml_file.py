"""A TOML file that can say on which line a key stands."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftm_drivers.errors import InputError
from ftm_drivers.settings import KeyPath, dotted
from ftm_drivers.textfiles import read_bytes, read_text

FORMAT_VERSION = 1
_HEADER = re.compile(r"\s*\[(\[?)([\w.\-\"' ]+)\]\]?\s*(#.*)?$")
_KEY = re.compile(r"\s*([\w.\-\"' ]+)=")


@dataclass(frozen=True)
class TomlFile:
    path: Path
    text: str
    data: dict[str, Any]

    def place(self, keys: KeyPath) -> str:
        """Return `file:line: a.b`, with the line of the key or of the closest table round it."""
        lines = _key_lines(self.text)
        prefixes = (tuple(keys[:length]) for length in range(len(keys), 0, -1))
        line = next((f":{lines[prefix]}" for prefix in prefixes if prefix in lines), "")
        return f"{self.path}{line}: {dotted(keys)}".removesuffix(": ")

    def error(self, keys: KeyPath, problem: str) -> InputError:
        return InputError(f"{self.place(keys)}: {problem}")


def read_toml(path: Path) -> TomlFile:
    if read_bytes(path, 6) == b"SQLite":
        raise InputError(f"{path} is a capture, and a TOML file is needed here")
    return parse_toml(path, read_text(path, max_mib=1))


def parse_toml(path: Path, text: str) -> TomlFile:
    """`path` is where errors are said to be, and what other files' names are relative to."""
    try:
        file = TomlFile(path, text, tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        line = re.search(r"at line (\d+)", str(error))
        quoted = f": {text.split(chr(10))[int(line[1]) - 1].strip()!r:.100}" if line else ""
        raise InputError(
            f"{path} is not valid TOML: {error}{quoted}. Text needs straight quotes, and decimals "
            "a point"
        ) from None
    version = file.data.get("format")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise file.error(
            ["format"],
            f"this is format version {version}, and this ftm-testbed reads up to "
            f"{FORMAT_VERSION}; upgrade ftm-testbed",
        )
    return file


def _key_lines(text: str) -> dict[tuple[str | int, ...], int]:
    lines: dict[tuple[str | int, ...], int] = {}
    table: tuple[str | int, ...] = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.match(line):
            keys = table = _split(header[2])
            if header[1]:
                index = next(index for index in range(number) if (*table, index) not in lines)
                keys = table = (*table, index)
        elif key := _KEY.match(line):
            keys = (*table, *_split(key[1]))
        else:
            continue
        for length in range(1, len(keys) + 1):
            lines.setdefault(keys[:length], number)
    return lines


def _split(name: str) -> tuple[str | int, ...]:
    return tuple(part.strip(" \"'") for part in name.split("."))
