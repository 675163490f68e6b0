"""ESP32 boards on the bench: see what is plugged in, and give boards the firmware."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, FtmError, InputError
from ftm_drivers.esp32.chips import CHIPS, chip_name
from ftm_drivers.esp32.driver import Esp32Settings
from ftm_drivers.esp32.flashing.build import Builder, Variant, build, find_builder
from ftm_drivers.esp32.flashing.confirm import confirm
from ftm_drivers.esp32.flashing.images import Firmware, read_build_folder, read_merged_image
from ftm_drivers.esp32.flashing.loader import Loader, Progress, enter_loader
from ftm_drivers.esp32.ports import BoardPort, UsbPort, port_exists, usb_port_of, usb_ports
from ftm_drivers.esp32.probe import Port, probe
from ftm_testbed.outputs import StrPath
from ftm_testbed.rig.rig_file import load_rig

_CONSOLES = ("auto", "usb", "uart")
_USUAL_CHIP = "esp32s2"
_C2_CRYSTALS_MHZ = (26, 40)
_NATIVE_USB_VENDORS = (0x303A, 0x239A)


@dataclass(frozen=True, kw_only=True)
class Flashed:
    """`port` is where the board is now, and `running` what it says that it runs."""

    port: str
    chip: str
    mac: str
    written_bytes: int
    running: str | None


@dataclass(frozen=True, kw_only=True)
class Built:
    """`build_dir` is what `flash` takes under that name."""

    chip: str
    console: str
    crystal_mhz: int | None
    build_dir: Path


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
    chip: str | Iterable[str] = (),
) -> list[Flashed]:
    """Write firmware to the boards on `ports`, and to every `esp32` device that `rig` names.

    With neither `build_dir` nor `image`, the shipped source is built. Each board then has `wait_s`
    to answer; 0 skips that. One board's failure does not stop the others, and is raised at the end.
    With `chip`, a board of any other chip is left alone.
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
    report, chips = progress or _quietly, _chips(chip)
    given = _given_firmware(build_dir, image, console)
    ports_of, problems = {}, []
    for name, settings in boards.items():
        try:
            ports_of[name] = _ports_to_try(name, settings)
        except DeviceError as error:
            problems.append(str(error))
    done = []
    if ports_of:
        try:
            source = given or _Builds(find_builder(), console, report)
        except FtmError as error:
            raise FtmError("\n".join([*problems, str(error)])) from None
        for name, found in ports_of.items():
            try:
                done.append(_flash_board(name, boards[name], found, chips, source, wait_s, report))
            except DeviceError as error:
                problems.append(str(error))
    if problems:
        flashed = [f"{board.port} was flashed." for board in done]
        raise FtmError("\n".join(problems + flashed))
    return done


def build_firmware(
    chip: str | Iterable[str] = (),
    *,
    rig: StrPath | None = None,
    console: str = "auto",
    progress: Progress | None = None,
) -> list[Built]:
    """Build the shipped source for these chips and those that `rig` names, else for the ESP32-S2.

    No board is needed. One build's failure does not stop the others, and is raised at the end.
    """
    _check_console(console)
    chips = _chips(chip)
    for name, settings in (_boards_of(Path(rig)) if rig is not None else {}).items():
        if settings.chip is not None:
            chips.append(settings.chip)
        elif not chip:
            raise InputError(f"{rig}: {name} does not name its chip; add that key, or give --chip")
    builds = _Builds(find_builder(), console, progress or _quietly)
    done, problems = [], []
    for name in dict.fromkeys(chips or [_USUAL_CHIP]):
        for crystal_mhz in _C2_CRYSTALS_MHZ if name == "esp32c2" else (None,):
            variant = builds.variant(name, CHIPS[name].usb_console is not None, crystal_mhz)
            try:
                folder = builds.folder(variant)
            except FtmError as error:
                problems.append(f"{name}: {error}")
            else:
                done.append(Built(**vars(variant), build_dir=folder))
    if problems:
        built = [f"{one.chip} was built in {one.build_dir}" for one in done]
        raise FtmError("\n".join([*dict.fromkeys(problems), *built]))
    return done


def _quietly(step: str, share: float | None) -> None:
    """Stand for a progress display where there is none."""


def _chips(chip: str | Iterable[str]) -> list[str]:
    try:
        return [chip_name(name) for name in ([chip] if isinstance(chip, str) else chip)]
    except ValueError as error:
        raise InputError(f"--chip: {error}") from None


def _check_console(console: str) -> None:
    if console not in _CONSOLES:
        raise InputError(f"--console {console}: choose from {', '.join(_CONSOLES)}")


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


def _given_firmware(
    build_dir: StrPath | None, image: StrPath | None, console: str
) -> Firmware | None:
    _check_console(console)
    if (build_dir is not None) + (image is not None) + (console != "auto") > 1:
        raise InputError("give only one of --build-dir, --image and --console")
    if build_dir is not None:
        return read_build_folder(Path(build_dir))
    return None if image is None else read_merged_image(Path(image))


class _Builds:
    """Builds each variant of the shipped source once, even if that fails."""

    def __init__(self, builder: Builder, console: str, progress: Progress) -> None:
        self._builder, self._console, self._progress = builder, console, progress
        self._outcomes: dict[Variant, Path | FtmError] = {}

    def variant(self, chip: str, native_usb: bool, crystal_mhz: int | None) -> Variant:
        usual = "usb" if native_usb else "uart"
        return Variant(chip, usual if self._console == "auto" else self._console, crystal_mhz)

    def folder(self, variant: Variant) -> Path:
        if variant not in self._outcomes:
            self._progress(f"building for {variant} with {self._builder.name}", None)
            try:
                folder = build(self._builder, variant)
                read_build_folder(folder)
                self._outcomes[variant] = folder
            except FtmError as error:
                self._outcomes[variant] = error
        if isinstance(outcome := self._outcomes[variant], FtmError):
            raise outcome
        return outcome

    def for_board(self, loader: Loader, usb: UsbPort | None) -> Firmware:
        chip = chip_name(loader.chip)
        native = usb is not None and usb.vendor in _NATIVE_USB_VENDORS
        crystal_mhz = loader.crystal_mhz() if chip == "esp32c2" else None
        variant = self.variant(chip, native and CHIPS[chip].usb_console is not None, crystal_mhz)
        return read_build_folder(self.folder(variant))


def _ports_to_try(name: str, settings: Esp32Settings) -> list[str]:
    """Entering the loader resets a board, so rule out those that can say who they are."""
    ports = BoardPort(settings, Context(name), identifiable=True).candidates()
    if settings.mac is not None and len(ports) > 1:
        answers = devices(ports)
        named = [port.port for port in answers if port.mac == settings.mac]
        ports = named or [port.port for port in answers if port.mac is None]
    elif len(ports) > 1:
        raise DeviceError(name, f"it could be any of {', '.join(ports)}; name one, or give its mac")
    if not any(map(port_exists, ports)):
        absent = f"{ports[0]} does not exist" if ports else "no serial port fits"
        raise DeviceError(
            name, f"{absent}; plug the board in, and look for it with `testbed devices`"
        )
    return ports


def _firmware_for(
    loader: Loader,
    settings: Esp32Settings,
    chips: list[str],
    source: Firmware | _Builds,
    usb: UsbPort | None,
) -> Firmware:
    """A board for which there is no firmware is set running again."""
    try:
        if settings.chip not in (None, loader.chip):
            raise FtmError(f"this board is an {loader.chip}, but the rig file says {settings.chip}")
        if chips and loader.chip not in chips:
            raise FtmError(
                f"this board is an {loader.chip}, and not the {' or '.join(chips)} asked for"
            )
        return source if isinstance(source, Firmware) else source.for_board(loader, usb)
    except (FtmError, ValueError) as error:
        loader.leave()
        problem = error.problem if isinstance(error, DeviceError) else error
        raise DeviceError(loader.port, f"nothing was written: {problem}") from error


def _flash_board(
    name: str,
    settings: Esp32Settings,
    ports: list[str],
    chips: list[str],
    source: Firmware | _Builds,
    wait_s: float,
    progress: Progress,
) -> Flashed:
    before = source.before if isinstance(source, Firmware) else "default-reset"
    for port in ports:
        usb, chosen = usb_port_of(port), False
        progress(f"{port}: connecting", None)
        try:
            with enter_loader(port, before) as loader:
                if settings.mac not in (None, loader.mac):
                    loader.leave()
                    raise DeviceError(name, f"{port} is board {loader.mac}, not {settings.mac}")
                chosen = True
                firmware = _firmware_for(loader, settings, chips, source, usb)
                loader.write(firmware, progress)
        except DeviceError as error:
            if chosen:
                raise
            problem = error
            continue
        if loader.may_need_reset_button:
            progress(
                f"{port}: if you held BOOT to flash this esp32c6, press its reset button", None
            )
        found = None
        if wait_s > 0:
            if not loader.may_need_reset_button:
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
