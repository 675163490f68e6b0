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

from ftm_drivers.errors import FtmError
from ftm_drivers.esp32.chips import CHIPS

#: A release that builds for every chip, and ranges at 40 MHz.
CONTAINER_IMAGE = "docker.io/espressif/idf:v6.0.2"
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


@dataclass(frozen=True)
class Variant:
    """What one build is for. Only an ESP32-C2 needs a build for its crystal."""

    chip: str
    console: str
    crystal_mhz: int | None = None

    def __str__(self) -> str:
        crystal = f" and {self.crystal_mhz} MHz crystal" if self.crystal_mhz else ""
        return f"the {self.chip}'s {self.console.upper()} console{crystal}"


def _own_idf() -> list[str] | None:
    """Return the command that runs idf.py, in a shell in which ESP-IDF has been activated.

    Espressif's installer makes `idf.py` a shell function, so the two variables come before PATH.
    """
    # idf.py needs ESP-IDF's own Python, and the first on PATH may well be ours.
    environment, root = os.environ.get("IDF_PYTHON_ENV_PATH"), os.environ.get("IDF_PATH")
    places = ("Scripts/python.exe",) if sys.platform == "win32" else ("bin/python", "bin/python3")
    pythons = [Path(environment, place) for place in places] if environment else []
    python = next((str(path) for path in pythons if path.is_file()), None)
    if python and root and (script := Path(root, "tools", "idf.py")).is_file():
        return [python, str(script)]
    if found := shutil.which("idf.py") or shutil.which("idf.py.exe"):
        return [python, found] if python and found.lower().endswith(".py") else [found]
    return None


def find_builder() -> Builder:
    if idf := _own_idf():
        return Builder(idf[-1], lambda project: idf)
    idle = ""
    for name in ("docker", "podman"):
        if engine := shutil.which(name):
            if _answers([engine, "info"]):
                return _container_builder(name, engine)
            idle = f" ({name} is installed, but `{name} info` fails: start it, or join its group)"
    activate = (
        "run this command in the ESP-IDF PowerShell or Command Prompt that its installer adds"
        if sys.platform == "win32"
        else "activate it in this shell: source the activation script that its installer names, "
        "or the export.sh of a Git checkout"
    )
    raise FtmError(
        "there is nothing to build the firmware with. Do one of these:\n"
        "  - install ESP-IDF 5.2.2 or later (6.0 serves every chip), as at "
        "https://docs.espressif.com/projects/esp-idf/en/stable/esp32s2/get-started/,\n"
        f"    and {activate}\n"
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
    user: list[str] = []
    if sys.platform != "win32" and name == "docker":
        user = ["--user", f"{os.getuid()}:{os.getgid()}", "--env", "HOME=/tmp"]

    def command(project: Path) -> list[str]:
        mount = ["--volume", f"{project}:/project:z", "--workdir", "/project"]
        return [engine, "run", "--rm", *mount, *user, CONTAINER_IMAGE, "idf.py"]

    return Builder(f"{CONTAINER_IMAGE} under {name}", command)


def build(builder: Builder, variant: Variant) -> Path:
    """Build in the user's cache, where a second build is quick, and return the build folder."""
    chip, defaults = CHIPS[variant.chip], ["sdkconfig.defaults"]
    if variant.console == "usb":
        if chip.usb_console is None:
            raise FtmError(f"the {variant.chip} has no USB port of its own; give --console uart")
        defaults.append(f"console-usb-{chip.usb_console}.defaults")
    name = f"{variant.chip}-{variant.console}"
    if variant.crystal_mhz == 26:
        defaults.append("crystal-26.defaults")
        name += "-26mhz"
    options = [f"-DIDF_TARGET={variant.chip}", f"-DSDKCONFIG_DEFAULTS={';'.join(defaults)}"]
    try:
        project = _copy_source(name, builder)
        command, log = [*builder.command(project), *options, "build"], project / "build.log"
        with log.open("wb") as output:
            status = subprocess.call(
                command, cwd=project, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            )
    except OSError as error:
        raise FtmError(
            f"the build with {builder.name} could not start ({error}); check that it runs in this "
            "shell, and that your cache folder can be written"
        ) from error
    if status != 0:
        ending = log.read_text(encoding="utf-8", errors="replace").splitlines()[-15:]
        advice = (
            f"The whole log is {log}. If it shows no cause, check that ESP-IDF is "
            f"{chip.first_idf} or later, as the {variant.chip} needs."
        )
        raise FtmError("\n".join([f"the build failed: {shlex.join(command)}", *ending, advice]))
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
