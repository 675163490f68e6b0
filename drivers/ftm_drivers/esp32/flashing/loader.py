"""A board in its ROM loader, through esptool, with esptool's failures turned into advice."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import serial
from esptool import FatalError, cmds
from esptool.logger import TemplateLogger, log

from ftm_drivers.errors import DeviceError
from ftm_drivers.esp32.chips import spelled
from ftm_drivers.esp32.flashing.images import Firmware
from ftm_drivers.esp32.ports import usb_port_of
from ftm_drivers.transports.serial_lines import claim_port, open_error

#: Called with a step's name, and the share of it that is done if that is known.
Progress = Callable[[str, float | None], None]

_FAST_BAUD = 460800
_USB_SERIAL_JTAG = (0x303A, 0x1001)
_ENTER_LOADER = "hold BOOT, tap reset, release BOOT, and try again"
# esptool lets StopIteration out when a reply breaks off.
_FAILURES = (FatalError, OSError, StopIteration)


class _Logger(TemplateLogger):  # type: ignore[misc]
    """Keeps esptool off standard output, and passes its progress on."""

    def __init__(self) -> None:
        self.advance: Callable[[float], None] = lambda share: None

    def progress_bar(self, cur_iter: int, total_iters: int, *more: Any, **options: Any) -> None:
        self.advance(cur_iter / max(total_iters, 1))

    def _drop(self, *arguments: Any, **options: Any) -> None:
        """What matters arrives as an exception."""

    print = note = warning = error = stage = set_verbosity = _drop


@cache
def _logger() -> _Logger:
    """esptool has one logger for the process, and it can be replaced only once."""
    logger = _Logger()
    log.set_logger(logger)
    return logger


class Loader:
    def __init__(self, port: str, esp: Any) -> None:
        self.port = port
        self.chip = spelled(esp.CHIP_NAME)
        self.mac = bytes(esp.read_mac()).hex(":")
        self._esp = esp
        usb = usb_port_of(port)
        self._on_usb_jtag = usb is not None and (usb.vendor, usb.product) == _USB_SERIAL_JTAG

    @property
    def may_need_reset_button(self) -> bool:
        """A watchdog reset can freeze an ESP32-C6, so nothing undoes its BOOT button."""
        return self._on_usb_jtag and self.chip == "esp32c6"

    def crystal_mhz(self) -> int:
        with self._explained("measuring its crystal"):
            return int(self._esp.get_crystal_freq())

    def write(self, firmware: Firmware, progress: Progress) -> None:
        """Write, verify, and start the new firmware."""
        if firmware.chip != self.chip:
            raise DeviceError(
                self.port,
                f"this board is an {self.chip}, but the firmware is built for the {firmware.chip}. "
                f"Nothing was written; build it with `idf.py set-target {self.chip}`",
            )
        # Flash settings rewrite the bootloader's header, so verifying needs them too.
        settings = dict(firmware.flash_settings)
        with self._explained("writing"):
            if firmware.stub:
                self._esp = cmds.run_stub(self._esp)
                self._esp.change_baud(_FAST_BAUD)
            cmds.attach_flash(self._esp)
            done = 0
            for part in firmware.parts:

                def advance(share: float, done: int = done, size: int = len(part.data)) -> None:
                    progress(f"{self.port}: writing", (done + share * size) / firmware.size)

                _logger().advance = advance
                advance(0.0)
                cmds.write_flash(self._esp, [(part.offset, part.data)], **settings)
                done += len(part.data)
        with self._explained("verifying"):
            _logger().advance = lambda share: None
            progress(f"{self.port}: verifying", None)
            images = [(part.offset, part.data) for part in firmware.parts]
            cmds.verify_flash(self._esp, images, **settings)
        self.leave(firmware.after)

    def leave(self, how: str = "hard-reset") -> None:
        # USB-Serial/JTAG resets only the core, which goes on believing that BOOT is held.
        if how == "hard-reset" and self._on_usb_jtag and not self.may_need_reset_button:
            how = "watchdog-reset"
        with suppress(*_FAILURES):  # A native USB port vanishes as the chip resets.
            cmds.reset_chip(self._esp, how)

    @contextmanager
    def _explained(self, doing: str) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            said = _first_line(error)
            if "MD5" in said or "Verification failed" in said:
                problem = (
                    f"verification failed: the flash does not hold what was sent ({said}). Check "
                    "the board's power and the build's flash size, and flash it again"
                )
            elif not isinstance(error, FatalError) or _sounds_like_silence(said):
                problem = (
                    f"the link was lost while {doing} ({said}), so the board may not start. Plug "
                    f"it in directly with a good cable, then {_ENTER_LOADER}"
                )
            else:
                problem = f"esptool failed while {doing}: {said}"
            raise DeviceError(self.port, problem) from error


def _first_line(error: BaseException) -> str:
    return (str(error).strip() or "the reply broke off").splitlines()[0].rstrip(".")


def _sounds_like_silence(said: str) -> bool:
    signs = ("stopped responding", "No serial data", "stream stopped", "transfer stopped")
    return any(sign in said for sign in signs)


@contextmanager
def enter_loader(port: str, before: str = "default-reset") -> Iterator[Loader]:
    """Reset the board on a port into its loader."""
    _logger().advance = lambda share: None
    with ExitStack() as stack:
        stack.callback(claim_port(port, port).release)
        try:
            connection = stack.enter_context(serial.serial_for_url(port, exclusive=True))
        except (OSError, ValueError) as error:
            raise open_error(port, port, error) from error
        try:
            loader = Loader(port, cmds.detect_chip(connection, connect_mode=before))
        except _FAILURES as error:
            raise DeviceError(
                port,
                f"no ESP32 loader answers ({_first_line(error)}); {_ENTER_LOADER}. The port's "
                "name may change as you do",
            ) from error
        yield loader
