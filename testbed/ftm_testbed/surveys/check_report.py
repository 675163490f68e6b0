"""The one file that a user can send with a question about a rig. It holds no password."""

import os
import re
from collections.abc import Iterator, Mapping
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.writer import utc_now, versions
from ftm_testbed.outputs import as_json_text, write_text
from ftm_testbed.rig.rig_file import RigSpec

_DEVICE_LIBRARIES = ("esptool", "pyroute2", "hidapi", "pyvisa")
_HIDDEN = "***"
# What comes just before a password: in a URL, after a key, and in a command that logs in.
_PASSWORD = re.compile(
    r"(://[^/:@\s]*:)\S+(?=@)|(\b(?:pwd|password|passphrase)[=:])[^\s;&]+"
    r"|(sshpass\s+-p\s*)(?:'[^']*'|\S+)",
    re.IGNORECASE,
)


def write_check_report(
    out: Path, rig: RigSpec, found: Mapping[str, Any], capture: Capture | None, transcripts: Path
) -> None:
    """The rig file goes in without its comments, which is where people note passwords."""
    sweep = capture and {
        name: getattr(capture, name).to_pylist() for name in ("sessions", "events")
    }
    logs = {
        path.stem: path.read_text(encoding="utf-8", errors="replace").splitlines()
        for path in sorted(transcripts.glob("*.log"))
    }
    told = {**found, "rig": rig.file.data, "sweep": sweep, "transcripts": logs}
    secrets = sorted(_passwords(rig), key=len, reverse=True)
    report = {
        "format": "ftm-testbed-check",
        "created_at": utc_now(),
        "versions": {**versions(), **dict(_library_versions())},
        **_masked(told, secrets),
    }
    write_text(out, as_json_text(report, indent=1) + "\n")


def _library_versions() -> Iterator[tuple[str, str | None]]:
    for name in _DEVICE_LIBRARIES:
        try:
            yield name, version(name)
        except PackageNotFoundError:
            yield name, None


def _passwords(rig: RigSpec) -> Iterator[str]:
    """Yield what the devices' keys hold or name, in a lab's own drivers too."""
    for table in rig.file.data["devices"].values():
        for key, value in table.items():
            if isinstance(value, str) and re.search("pass|secret|token", key):
                yield from filter(None, [os.environ.get(value) if key.endswith("_env") else value])


def _masked(value: Any, secrets: list[str]) -> Any:
    if isinstance(value, str):
        for secret in secrets:
            # A transcript shows bytes as Python spells them.
            value = value.replace(secret, _HIDDEN).replace(repr(secret.encode())[2:-1], _HIDDEN)
        return _PASSWORD.sub(lambda found: f"{found[found.lastindex or 0]}{_HIDDEN}", value)
    if isinstance(value, Mapping):
        return {key: _masked(one, secrets) for key, one in value.items()}
    if isinstance(value, list):
        after_flag = [one == "-p" and "sshpass" in value for one in [None, *value]]
        pairs = zip(value, after_flag, strict=False)
        return [_HIDDEN if hide else _masked(one, secrets) for one, hide in pairs]
    return value
