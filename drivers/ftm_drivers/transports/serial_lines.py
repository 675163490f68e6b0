"""Lines over a serial port, or over anything that pyserial has a URL for."""

import errno
import io
import os
import select
import sys
import time
from collections import deque
from contextlib import suppress

import serial

from ftm_drivers.devices import Context
from ftm_drivers.errors import DeviceError, DeviceFault
from ftm_drivers.locks import Claim
from ftm_drivers.transports.transcripts import transcribe

_POLL_S = 0.02
_LONGEST_LINE = 4096
_WRITE_TIMEOUT_S = 2.0


class SerialLines:
    """An open port.

    On an ESP32's native USB console a falling RTS reboots the chip. So DTR and RTS stay as
    opening left them, also after closing, and only `pulse_reset` moves them.
    """

    def __init__(self, port: str, baud: int, context: Context) -> None:
        self.port = port
        self._context = context
        self._lines: deque[bytes] = deque()
        self._partial = b""
        self._claim = claim_port(context.name, port)
        try:
            self._serial = serial.serial_for_url(port, baud, timeout=0, exclusive=True)
        except (OSError, ValueError) as error:
            self._claim.release()
            raise open_error(context.name, port, error) from error
        self._descriptor: int | None = None
        try:
            self._descriptor = self._serial.fileno()
        except io.UnsupportedOperation:  # Windows and rfc2217:// have nothing to select on.
            self._serial.timeout = _POLL_S
            if "://" not in port:  # rfc2217:// refuses a write timeout.
                self._serial.write_timeout = _WRITE_TIMEOUT_S
        else:
            self._serial.write_timeout = _WRITE_TIMEOUT_S
            _keep_lines_up_on_close(self._descriptor)

    def send(self, line: bytes) -> None:
        transcribe(self._context.transcript, ">", line)
        try:
            self._serial.write(line)
        except OSError as error:
            raise self._lost(error) from error

    def receive(self, deadline: float) -> bytes | None:
        """Return the next line without its end, or None at `deadline` (time.monotonic)."""
        while not self._lines:
            remaining_s = deadline - time.monotonic()
            if remaining_s <= 0:
                return None
            data = self._read(remaining_s)
            transcribe(self._context.transcript, "<", data)
            *whole, partial = (self._partial + data).split(b"\n")
            self._partial = partial[-_LONGEST_LINE:]
            self._lines.extend(line.rstrip(b"\r") for line in whole)
        return self._lines.popleft()

    def pulse_reset(self) -> None:
        """Reboot the board into its application: RTS falls while DTR is low."""
        # A pty has no such lines, and a native USB port vanishes as the chip resets.
        with suppress(OSError):
            self._serial.dtr = False
            self._serial.rts = True
            time.sleep(0.1)
            self._serial.rts = False

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()
        self._claim.release()

    def _read(self, wait_s: float) -> bytes:
        try:
            if self._descriptor is None:
                return self._serial.read(self._serial.in_waiting or 1)
            ready, _, _ = select.select([self._descriptor], [], [], wait_s)
            return self._serial.read(65536) if ready else b""
        except OSError as error:
            raise self._lost(error) from error

    def _lost(self, error: OSError) -> DeviceFault:
        problem = f"{self.port} went away ({error}); check the USB cable"
        return DeviceFault(self._context.name, "disconnected", problem)


def claim_port(device: str, port: str) -> Claim:
    if "://" in port:
        name = port
    elif sys.platform == "win32":  # COM3 is no path, and `realpath` would try to open it.
        name = port.upper().removeprefix("\\\\.\\")
    else:
        name = os.path.realpath(port)
    claim = Claim(device, name)
    claim.acquire()
    return claim


def _keep_lines_up_on_close(descriptor: int) -> None:
    if sys.platform != "win32" and os.isatty(descriptor):
        import termios

        with suppress(termios.error):
            attributes = termios.tcgetattr(descriptor)
            attributes[2] &= ~termios.HUPCL
            termios.tcsetattr(descriptor, termios.TCSANOW, attributes)


def open_error(device: str, port: str, error: Exception) -> DeviceError:
    """Turn pyserial's failure to open a port into advice."""
    code, system = getattr(error, "errno", None), sys.platform
    # On Windows pyserial gives only the text of the error, and "no access" there means busy.
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError(13" in str(error):
        holders = {
            "win32": "a serial monitor, the Arduino IDE or another campaign",
            "linux": f"a serial monitor, another campaign or ModemManager (`fuser -v {port}` "
            "names it)",
        }.get(system, f"a serial monitor or another campaign (`lsof {port}` names it)")
        return DeviceError(device, f"{port} is busy; close the program that holds it: {holders}")
    if code in (errno.EACCES, errno.EPERM):
        advice = {
            "win32": "close any program that holds it",
            "linux": "join the group that owns it (often `sudo usermod -aG dialout $USER`) and "
            "log in again",
        }.get(system, f"see who may use it with `ls -l {port}`")
        return DeviceError(device, f"no permission to open {port}; {advice}")
    missing = code == errno.ENOENT or "FileNotFoundError(2" in str(error)
    reason = "does not exist" if missing else f"cannot be opened ({error})"
    return DeviceError(
        device, f"{port} {reason}; plug the board in, and look for it with `testbed devices`"
    )
