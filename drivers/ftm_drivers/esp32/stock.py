"""An ESP32 that runs Espressif's stock `ftm` console example, as initiator or responder."""

import re
import secrets
from contextlib import suppress
from dataclasses import replace

from ftm_drivers.devices import Context, Driver, Identity
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.esp32 import capabilities
from ftm_drivers.esp32.console_log import ConsoleLog, LoggedSession
from ftm_drivers.esp32.ports import PortFinder, PortSettings
from ftm_drivers.esp32.stock_console import StockConsole, has_booted
from ftm_drivers.session import OK, Peer, RadioSettings, Schedule, SessionRequest, SessionResult
from ftm_drivers.settings import Mac
from ftm_drivers.transports.serial_lines import SerialLines

_SCAN_S = 6.0
_REFUSAL = re.compile(r"Invalid (Frame Count|Burst Period).*|invalid option.*|Unrecognized command")


class StockSettings(PortSettings):
    ap_mac: Mac | None = None


def read_identity(console: StockConsole) -> Identity:
    text = "\n".join(console.command("version"))
    chip, idf = (re.search(rf"{label}:\s*(\S+)", text) for label in ("model", "IDF Version"))
    return Identity(
        model=chip[1] if chip else "ESP32",
        firmware=f"stock ftm example, ESP-IDF {idf[1] if idf else 'unknown'}",
        emulated=idf is not None and idf[1] == "emulated",
    )


class StockEsp32:
    def __init__(self, settings: StockSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._finder = PortFinder(settings, context, identifiable=False)
        self._open_console: StockConsole | None = None
        self._responding = False
        self._prints_tables = False
        # The example caches scans by SSID, so no two set-ups may share a name.
        self._ssid_stem = f"ftm-{secrets.token_hex(3)}"

    def check(self, radio: RadioSettings) -> None:
        capabilities.check(radio)
        if radio.tx_power_dbm != 20:
            raise InputError(
                f"tx_power_dbm {radio.tx_power_dbm:g}: the stock example always sends at its "
                "maximum, so give 20, or use the ftm-testbed firmware"
            )

    def schedule(self, request: SessionRequest) -> Schedule:
        return capabilities.schedule(request)

    def open(self) -> Identity:
        return self._finder.connect(self._greet)

    def close(self) -> None:
        try:
            if self._responding:
                with suppress(DeviceError):
                    self._run("ftm -R -d")
        finally:
            self._responding = False
            self._drop_console()

    def recover(self) -> None:
        if self._open_console is not None:
            try:
                self._open_console.synchronise()
            except DeviceFault as fault:
                if fault.kind == "silent":  # A hung console reads no command.
                    self._open_console.lines.pulse_reset()
                self._drop_console()
            else:
                return
        self._finder.connect(self._greet, self._settings.reconnect_s)
        self._context.report("reconnected", f"on {self._console.lines.port}")

    def tune(self, radio: RadioSettings) -> None:
        """The example takes channel and bandwidth from the responder that it finds."""

    def measure(self, peer: Peer, request: SessionRequest) -> SessionResult:
        if peer.ssid is None or not re.fullmatch(r"[\w.][\w.-]{0,31}", peer.ssid, re.ASCII):
            raise DeviceError(
                self._context.name,
                "the stock example finds its responder by SSID; give it one of letters, digits, "
                f"'.', '_' and '-', not {peer.ssid!r}",
            )
        period = request.burst_period_ms // 100
        limit_s = self._settings.session_limit_s or _SCAN_S + capabilities.time_limit_s(
            request, None
        )
        lines = self._run(f"ftm -I -s {peer.ssid} -c {request.frames} -p {period}", limit_s)
        if any("No matching AP found" in line for line in lines):
            return SessionResult(status="no_response", detail="its scan found no responder")
        log = ConsoleLog()
        for line in lines:
            log.feed(line)
        # Some releases print "terminated" after their own timeout.
        sessions = [session for session in log.sessions if session.seen != {"end"}] or log.sessions
        if len(sessions) != 1 or log.skipped or not self._is_whole(sessions[0]):
            raise DeviceFault(self._context.name, "garbled", "a session's output was damaged")
        result, row = sessions[0].result(), sessions[0].summary_row()
        self._prints_tables |= bool(result.frames)
        return result if result.frames or row is None else replace(result, frames=(row,))

    def start(self, radio: RadioSettings) -> Peer:
        ssid = f"{self._ssid_stem}-{radio.channel}-{radio.bandwidth_mhz}"
        # Early releases have no -c and -b, and use these values.
        usual = (radio.channel, radio.bandwidth_mhz) == (1, 20)
        options = "" if usual else f" -c {radio.channel} -b {radio.bandwidth_mhz}"
        self._responding = True
        if not any("Starting SoftAP" in line for line in self._run(f"ap {ssid}{options}")):
            raise DeviceFault(self._context.name, "refused", "its access point did not start")
        self._run(f"ftm -R --offset={self._settings.responder_offset_cm}")
        self._run("ftm -R -e")  # `close` turns it off, and the example remembers that.
        return Peer(mac=self._settings.ap_mac, channel=radio.channel, ssid=ssid)

    def verify(self) -> None:
        # On native USB a reboot takes the port away. On a UART its text is waiting to be read.
        if has_booted(self._console.synchronise()):
            raise DeviceFault(self._context.name, "rebooted", "it rebooted")

    def restart(self) -> None:
        with suppress(DeviceFault):
            self._run("restart")
        self.recover()

    def _is_whole(self, session: LoggedSession) -> bool:
        """The console has no checksum, so hold the table against the summary and itself."""
        if session.status != OK:
            return session.status is not None
        if not session.closed or session.valid_readings is None:
            return False
        if "table" not in session.seen:
            return not self._prints_tables
        valid = [frame for frame in session.frames if frame.device_valid is not False]
        return len(valid) >= session.valid_readings and all(
            frame.device_rtt_ps in (None, frame.rtt_ps, max(frame.rtt_ps or 0, 0))
            for frame in valid
        )

    def _run(self, command: str, limit_s: float = 0.0) -> list[str]:
        lines = list(self._console.command(command, limit_s))
        if refusal := _REFUSAL.search("\n".join(lines)):
            raise DeviceError(
                self._context.name,
                f"it refused {command!r}: {refusal[0].strip()}; its ESP-IDF may be too old for "
                "these settings",
            )
        return lines

    def _greet(self, lines: SerialLines) -> Identity:
        console = StockConsole(lines, self._context.name, self._settings.timeout_s)
        console.synchronise()
        identity = read_identity(console)
        self._open_console = console
        return identity

    def _drop_console(self) -> None:
        console, self._open_console = self._open_console, None
        if console is not None:
            console.lines.close()

    @property
    def _console(self) -> StockConsole:
        if self._open_console is None:
            raise DeviceFault(self._context.name, "disconnected", "its port is not open")
        return self._open_console


DRIVER = Driver(roles=("initiator", "responder"), settings=StockSettings, create=StockEsp32)
