"""Type commands at the prompt of Espressif's `ftm` example, and read what it prints."""

import re
import secrets
import time
from collections.abc import Iterator
from contextlib import suppress

from ftm_drivers.errors import DeviceFault
from ftm_drivers.esp32.console_log import clean
from ftm_drivers.transports.serial_lines import SerialLines

# Both roles at once is refused before anything happens, in words that only this example prints.
# The console works through its input in order, so the refusal also marks the end of a command.
_MARK, _MARK_REPLY = "ftm -I -R", "Invalid FTM cmd argument"
_BOOT_TEXT = re.compile(r"rst:0x|Steps to test FTM|Guru Meditation")
_TRIES = 3


class StockConsole:
    def __init__(self, lines: SerialLines, device: str, timeout_s: float) -> None:
        self.lines = lines
        self._device = device
        self._timeout_s = timeout_s

    def synchronise(self) -> list[str]:
        """Wait for an idle prompt, through a boot if need be, and return what came before it."""
        heard: list[str] = []
        for _ in range(_TRIES):
            with suppress(TimeoutError):
                for line in self._type("", 0.0):
                    heard.append(line)
                return heard
        raise DeviceFault(
            self._device,
            "silent",
            f"Espressif's ftm example does not answer on {self.lines.port}; if it is on the board, "
            "close any serial monitor and press reset. `testbed devices` shows what answers",
        )

    def command(self, text: str, limit_s: float = 0.0) -> Iterator[str]:
        """Run a command, and yield its output. It may take `limit_s` longer than usual."""
        try:
            for line in self._type(text, limit_s):
                if has_booted([line]):
                    raise DeviceFault(self._device, "rebooted", f"it rebooted: {line.strip()[:80]}")
                yield line
        except TimeoutError:
            problem = f"its console did not come back from {text!r}"
            raise DeviceFault(self._device, "hung", problem) from None

    def _type(self, text: str, limit_s: float) -> Iterator[str]:
        # The echo of a new name tells this mark's refusal from that of an earlier, abandoned one.
        name, echoed = f"m{secrets.token_hex(3)}", False
        self.lines.send(f"{text}\r{_MARK} -s {name}\r".encode())
        deadline = time.monotonic() + self._timeout_s + limit_s
        while (data := self.lines.receive(deadline)) is not None:
            line = clean(data.decode("utf-8", "replace"))
            echoed |= name in line
            if _MARK_REPLY not in line:
                yield line
            elif echoed:
                return
        raise TimeoutError


def has_booted(lines: list[str]) -> bool:
    return any(_BOOT_TEXT.search(line) for line in lines)
