"""ESP32 boards on the bench: see what is plugged in, and give boards the firmware."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, FtmError, InputError
from ftm_drivers.esp32.driver import Esp32Settings
from ftm_drivers.esp32.flashing.build import build, find_builder
from ftm_drivers.esp32.flashing.confirm import confirm
from ftm_drivers.esp32.flashing.images import Firmware, read_build_folder, read_merged_image
from ftm_drivers.esp32.flashing.loader import Progress, enter_loader
from ftm_drivers.esp32.ports import PortFinder, UsbPort, usb_port_of, usb_ports
from ftm_drivers.esp32.probe import Port, probe
from ftm_testbed.campaign.rig_file import load_rig
from ftm_testbed.outputs import StrPath

_CONSOLES = ("auto", "usb", "uart")
_NATIVE_USB_VENDORS = (0x303A, 0x239A)


@dataclass(frozen=True, kw_only=True)
class Flashed:
    """`port` is where the board is now, and `running` what it says that it runs."""

    port: str
    chip: str
    mac: str
    written_bytes: int
    running: str | None


def devices(ports: str | Iterable[str] = ()) -> list[Port]:
    """Say what answers on these ports, by default on all USB ones. No board is reset."""
    names = [ports] if isinstance(ports, str) else list(ports)
    listed = [] if names else usb_ports()
    with ThreadPoolExecutor() as pool:
        found = list(pool.map(probe, names or [usb.name for usb in listed if usb.may_be_board]))
    return found + [
        Port(port=usb.name, usb_location=usb.location, status=f"not asked: {usb.description}")
        for usb in listed
        if not usb.may_be_board
    ]


def flash(
    ports: str | Iterable[str] = (),
    *,
    rig: StrPath | None = None,
    build_dir: StrPath | None = None,
    image: StrPath | None = None,
    console: str = "auto",
    wait_s: float = 15.0,
    progress: Progress | None = None,
) -> list[Flashed]:
    """Write firmware to the boards on `ports`, and to every `esp32` device that `rig` names.

    With neither `build_dir` nor `image`, the shipped source is built. Each board then has `wait_s`
    to answer; 0 skips that. One board's failure does not stop the others, and is raised at the end.
    """
    if not wait_s >= 0:
        raise InputError(f"--wait {wait_s:g}: give 0 or more seconds")
    names = [ports] if isinstance(ports, str) else ports
    if "" in (names := list(dict.fromkeys(names))):
        raise InputError("--port is empty; `testbed devices` lists the ports")
    boards = {name: Esp32Settings(port=name) for name in names}
    boards |= _boards_of(Path(rig)) if rig is not None else {}
    if not boards:
        raise InputError("give --port PORT or --rig RIG; `testbed devices` lists the ports")
    report = progress or (lambda step, share: None)
    firmware = _firmware_source(build_dir, image, console, report)
    done, problems = [], []
    for name, settings in boards.items():
        try:
            done.append(_flash_board(name, settings, firmware, wait_s, report))
        except DeviceError as error:
            problems.append(str(error))
    if problems:
        flashed = [f"{board.port} was flashed." for board in done]
        raise FtmError("\n".join(problems + flashed))
    return done


def _boards_of(path: Path) -> dict[str, Esp32Settings]:
    rig = load_rig(path, calibrated=False)
    if rig.emulated:
        raise InputError(f'{path} is an emulated rig; set mode = "hardware", and name its ports')
    for name, device in rig.devices.items():
        if isinstance(device.settings, Esp32Settings) and device.remote and device.remote.host:
            raise InputError(
                f"{path}: {name} is on {device.remote.host}; flash it there, by --port"
            )
    boards = {
        name: device.settings
        for name, device in rig.devices.items()
        if isinstance(device.settings, Esp32Settings)
    }
    if not boards:
        raise InputError(f'{path} has no device with driver = "esp32"')
    return boards


#: Firmware as given, or a way to build it for a chip on a port.
_Source = Firmware | Callable[[str, UsbPort | None], Firmware]


def _firmware_source(
    build_dir: StrPath | None, image: StrPath | None, console: str, progress: Progress
) -> _Source:
    if console not in _CONSOLES:
        raise InputError(f"--console {console}: choose from {', '.join(_CONSOLES)}")
    if (build_dir is not None) + (image is not None) + (console != "auto") > 1:
        raise InputError("give only one of --build-dir, --image and --console")
    if build_dir is not None:
        return read_build_folder(Path(build_dir))
    if image is not None:
        return read_merged_image(Path(image))
    builder = find_builder()

    @cache
    def built(chip: str, usb_console: bool) -> Firmware:
        kind = "USB" if usb_console else "UART"
        progress(f"building for the {chip}'s {kind} console with {builder.name}", None)
        return read_build_folder(build(builder, chip, usb_console=usb_console))

    def for_board(chip: str, usb: UsbPort | None) -> Firmware:
        native = usb is not None and usb.vendor in _NATIVE_USB_VENDORS
        return built(chip, native if console == "auto" else console == "usb")

    return for_board


def _ports_to_try(name: str, settings: Esp32Settings) -> list[str]:
    """Entering the loader resets a board, so rule out those that can say who they are."""
    ports = PortFinder(settings, Context(name), identifiable=True).candidates()
    if settings.mac is not None and len(ports) > 1:
        answers = devices(ports)
        named = [port.port for port in answers if port.mac == settings.mac]
        return named or [port.port for port in answers if port.mac is None]
    if len(ports) > 1:
        raise DeviceError(name, f"it could be any of {', '.join(ports)}; name one, or give its mac")
    return ports


def _flash_board(
    name: str, settings: Esp32Settings, source: _Source, wait_s: float, progress: Progress
) -> Flashed:
    problem = DeviceError(name, "no serial port fits; look for it with `testbed devices`")
    before = source.before if isinstance(source, Firmware) else "default-reset"
    for port in _ports_to_try(name, settings):
        usb, chosen = usb_port_of(port), False
        progress(f"{port}: connecting", None)
        try:
            with enter_loader(port, before) as loader:
                if settings.mac not in (None, loader.mac):
                    loader.leave()
                    raise DeviceError(name, f"{port} is board {loader.mac}, not {settings.mac}")
                chosen = True
                firmware = source if isinstance(source, Firmware) else source(loader.chip, usb)
                loader.write(firmware, progress)
        except DeviceError as error:
            if chosen:
                raise
            problem = error
            continue
        found = None
        if wait_s > 0:
            progress(f"{port}: waiting for the firmware to answer", None)
            found = confirm(port, loader.mac, usb, wait_s)
        return Flashed(
            port=found.port if found else port,
            chip=loader.chip,
            mac=loader.mac,
            written_bytes=firmware.size,
            running=found.status if found else None,
        )
    raise problem
