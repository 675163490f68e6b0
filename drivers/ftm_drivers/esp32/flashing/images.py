"""What to write where: read from an ESP-IDF build folder or a merged image, and checked."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

from esptool.targets import CHIP_DEFS

from ftm_drivers.errors import InputError
from ftm_drivers.textfiles import read_bytes, read_text

_IMAGE_MAGIC = b"\xe9"
_APPLICATION_MAGIC = (0xABCD5432).to_bytes(4, "little")
_SECTOR = 4096
_LARGEST_IMAGE = 128 * 2**20
_FLASH_SETTINGS = ("flash_mode", "flash_size", "flash_freq")


@dataclass(frozen=True)
class Part:
    offset: int
    path: Path
    data: bytes = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Firmware:
    """`chip` is as ESP-IDF spells it: esp32s2."""

    chip: str
    parts: tuple[Part, ...]
    flash_settings: Mapping[str, str] = field(default_factory=dict)
    before: str = "default-reset"
    after: str = "hard-reset"
    stub: bool = True

    @property
    def size(self) -> int:
        return sum(len(part.data) for part in self.parts)


def read_build_folder(folder: Path) -> Firmware:
    """Read flasher_args.json, in ESP-IDF 5's spelling or in 6's."""
    path = folder / "flasher_args.json"
    if not path.is_file():
        advice = "for a merged image use --image" if folder.is_file() else "run `idf.py build`"
        raise InputError(
            f"{folder} holds no flasher_args.json; name a project's build folder, or {advice}"
        )
    try:
        firmware = _from_arguments(json.loads(read_text(path, max_mib=1)), folder)
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is not as ESP-IDF writes it ({type(error).__name__}: {error}); build again"
        ) from None
    _check_layout(firmware, path)
    return firmware


def _from_arguments(arguments: Any, folder: Path) -> Firmware:
    extra, settings = arguments["extra_esptool_args"], arguments.get("flash_settings", {})
    entries = [entry for entry in arguments.values() if isinstance(entry, dict)]
    if any(entry.get("encrypted") == "true" for entry in entries):
        raise InputError(f"{folder} is built for flash encryption; use `idf.py encrypted-flash`")
    parts = [
        Part(int(offset, 0), folder / name, _read_image(folder / name))
        for offset, name in arguments["flash_files"].items()
    ]
    if not parts or min(part.offset for part in parts) < 0:
        raise ValueError("flash_files is empty, or has a negative offset")
    return Firmware(
        chip=extra["chip"].lower(),
        parts=tuple(sorted(parts, key=lambda part: part.offset)),
        flash_settings={key: str(settings[key]) for key in _FLASH_SETTINGS if key in settings},
        before=extra.get("before", "default-reset").replace("_", "-"),
        after=extra.get("after", "hard-reset").replace("_", "-"),
        stub=extra.get("stub", True) is not False,
    )


def _read_image(path: Path) -> bytes:
    data = read_bytes(path, _LARGEST_IMAGE + 1)
    if not 0 < len(data) <= _LARGEST_IMAGE:
        raise InputError(f"{path} is empty, or larger than any flash; build it again")
    return data


def _check_layout(firmware: Firmware, source: Path) -> None:
    for first, second in pairwise(firmware.parts):
        # Flash is erased by whole sectors, so sharing one is overlapping too.
        end = first.offset + len(first.data)
        if (end - 1) // _SECTOR >= second.offset // _SECTOR:
            raise InputError(
                f"{source}: {first.path.name} runs from {first.offset:#x} to {end:#x}, and "
                f"overlaps {second.path.name} at {second.offset:#x}; correct the offsets or the "
                "partition table, and build again"
            )


def read_merged_image(path: Path) -> Firmware:
    """Read an image for offset 0, and learn its chip from the bootloader in it."""
    data = _read_image(path)
    if data[32:36] != _APPLICATION_MAGIC:
        for chip, loader in CHIP_DEFS.items():
            header = data[loader.BOOTLOADER_FLASH_OFFSET :][:16]
            chip_id = int.from_bytes(header[12:14], "little")
            if header[:1] == _IMAGE_MAGIC and chip_id == getattr(loader, "IMAGE_CHIP_ID", None):
                return Firmware(chip=chip, parts=(Part(0, path, data),))
    raise InputError(
        f"{path} is not a merged image: it has no bootloader in the right place. Make one with "
        "`idf.py merge-bin`, or name the build folder with --build-dir"
    )
