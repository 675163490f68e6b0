"""Build the shipped firmware source, with the user's ESP-IDF or with Espressif's container."""

import hashlib
import os
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path

from ftm_drivers.errors import FtmError, InputError

CONTAINER_IMAGE = "docker.io/espressif/idf:v5.5.2"
_USB_CONSOLES = {
    "esp32s2": "console-usb-cdc.defaults",
    "esp32s3": "console-usb-jtag.defaults",
    "esp32c3": "console-usb-jtag.defaults",
}
_SOURCE_FILES = ("CMakeLists.txt", "*.defaults", "main/*", "core/*")


def source_folder() -> Path:
    """The firmware's source: inside the installed package, or at the root of a checkout."""
    packaged = Path(__file__).parents[1] / "firmware"
    return packaged if packaged.is_dir() else Path(__file__).parents[4] / "firmware"


@dataclass(frozen=True)
class Builder:
    """`command(project)` runs idf.py in that folder."""

    name: str
    command: Callable[[Path], list[str]]


def find_builder() -> Builder:
    if idf := shutil.which("idf.py"):
        # idf.py needs ESP-IDF's own Python, and the first on PATH may well be ours.
        environment = os.environ.get("IDF_PYTHON_ENV_PATH")
        folder = "Scripts" if sys.platform == "win32" else "bin"
        python = environment and shutil.which("python", path=str(Path(environment, folder)))
        return Builder(idf, lambda project: [python, idf] if python else [idf])
    idle = ""
    for name in ("docker", "podman"):
        if engine := shutil.which(name):
            if _answers([engine, "info"]):
                return _container_builder(name, engine)
            idle = f" ({name} is installed, but `{name} info` fails: start it, or join its group)"
    raise FtmError(
        "there is nothing to build the firmware with. Do one of these:\n"
        "  - install ESP-IDF 5.2.2 or later, as at "
        "https://docs.espressif.com/projects/esp-idf/en/stable/esp32s2/get-started/,\n"
        "    and run `. $IDF_PATH/export.sh` in this shell\n"
        f"  - install Docker or Podman, which then fetches {CONTAINER_IMAGE}{idle}\n"
        f"  - build {source_folder()} elsewhere, and give --build-dir DIR or --image FILE"
    )


def _answers(command: list[str]) -> bool:
    try:
        return subprocess.run(command, capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


def _container_builder(name: str, engine: str) -> Builder:
    # Docker would leave root's files in the cache. Rootless Podman's root is the user already.
    user = []
    if sys.platform != "win32" and name == "docker":
        user = ["--user", f"{os.getuid()}:{os.getgid()}", "--env", "HOME=/tmp"]

    def command(project: Path) -> list[str]:
        mount = ["--volume", f"{project}:/project:z", "--workdir", "/project"]
        return [engine, "run", "--rm", *mount, *user, CONTAINER_IMAGE, "idf.py"]

    return Builder(f"{CONTAINER_IMAGE} under {name}", command)


def build(builder: Builder, chip: str, *, usb_console: bool) -> Path:
    """Build in the user's cache, where a second build is quick, and return the build folder."""
    if chip not in _USB_CONSOLES:
        raise InputError(
            f"the firmware is for {', '.join(_USB_CONSOLES)}, and this board is an {chip}; "
            "the original ESP32 has no FTM"
        )
    defaults = ["sdkconfig.defaults", *[_USB_CONSOLES[chip]] * usb_console]
    project = _copy_source(f"{chip}-{'usb' if usb_console else 'uart'}", builder)
    options = [f"-DIDF_TARGET={chip}", f"-DSDKCONFIG_DEFAULTS={';'.join(defaults)}"]
    command, log = [*builder.command(project), *options, "build"], project / "build.log"
    with log.open("wb") as output:
        status = subprocess.call(
            command, cwd=project, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    if status != 0:
        ending = log.read_text(encoding="utf-8", errors="replace").splitlines()[-15:]
        raise FtmError(
            "\n".join(
                [f"the build failed: {shlex.join(command)}", *ending, f"The whole log is {log}"]
            )
        )
    return project / "build"


def _copy_source(variant: str, builder: Builder) -> Path:
    source = source_folder()
    files = {
        path.relative_to(source): path.read_bytes()
        for pattern in _SOURCE_FILES
        for path in sorted(source.glob(pattern))
    }
    digest = hashlib.sha256(repr((builder.name, files)).encode()).hexdigest()[:12]
    project = user_cache_path("ftm-testbed") / "firmware" / f"{variant}-{digest}"
    for name, data in files.items():
        if not (project / name).is_file() or (project / name).read_bytes() != data:
            (project / name).parent.mkdir(parents=True, exist_ok=True)
            (project / name).write_bytes(data)
    return project
