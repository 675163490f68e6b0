"""An ESP32 that runs Espressif's stock `ftm` console example, as initiator or responder."""

import re
import secrets
from contextlib import suppress
from dataclasses import replace

from ftm_drivers.devices import Abilities, Context, Driver, Identity, Role
from ftm_drivers.errors import DeviceError, DeviceFault, InputError
from ftm_drivers.esp32 import capabilities
from ftm_drivers.esp32.capabilities import Board
from ftm_drivers.esp32.chips import CHIPS, spelled
from ftm_drivers.esp32.console_log import ConsoleLog, LoggedSession
from ftm_drivers.esp32.ports import BoardPort, PortSettings
from ftm_drivers.esp32.stock_console import StockConsole, has_booted
from ftm_drivers.session import (
    OK,
    Grant,
    Peer,
    RadioSettings,
    Schedule,
    SessionRequest,
    SessionResult,
)
from ftm_drivers.settings import Mac
from ftm_drivers.transports.serial_lines import SerialLines

_SCAN_S = 6.0
_REFUSAL = re.compile(r"Invalid (Frame Count|Burst Period).*|invalid option.*|Unrecognized command")
_IN_USE = re.compile(r"AP mode|AP-Sta mode|sta mode, connected")
#: The releases whose example can choose the channel, and can take a burst period below 200 ms.
_TUNES_FROM = ((4, 3, 6), (4, 4, 6), (5, 0, 4), (5, 1, 1))
_ANY_PERIOD_FROM = ((4, 4, 8), (5, 0, 7), (5, 1, 4), (5, 2, 2))
#: The release whose example turns 802.11ax off for an access point of 40 MHz.
_AX_OFF_FROM = (5, 5, 0)
_OUR_FIRMWARE = "use the ftm-testbed firmware"


class StockSettings(PortSettings):
    ap_mac: Mac | None = None


def read_identity(console: StockConsole) -> Identity:
    text = "\n".join(console.command("version"))
    chip, idf = (re.search(rf"{label}:\s*(\S+)", text) for label in ("model", "IDF Version"))
    return Identity(
        model=chip[1] if chip else "ESP32",
        firmware=f"stock ftm example, ESP-IDF {idf[1] if idf else 'unknown'}",
        emulated=idf is not None and idf[1].endswith("emulated"),
        details={"idf": idf[1]} if idf else {},
    )


def _is_usual(radio: RadioSettings) -> bool:
    """Early releases have no -c and -b, and use these values."""
    return (radio.channel, radio.bandwidth_mhz) == (1, 20)


class StockEsp32:
    def __init__(self, settings: StockSettings, context: Context) -> None:
        self._settings = settings
        self._context = context
        self._port = BoardPort(settings, context, identifiable=False)
        self._responding = False
        self._prints_tables = False
        self._unnamed = False
        self._board = Board(name=context.name, model=settings.chip)
        # The example caches scans by SSID, so no two set-ups may share a name.
        self._ssid_stem = f"ftm-{secrets.token_hex(3)}"

    def check(self, radio: RadioSettings) -> None:
        self._check(radio, self._context.role)

    def abilities(self, radio: RadioSettings, request: SessionRequest) -> Abilities:
        board, may_initiate = self._board, self._context.role != "responder"
        return Abilities(
            most_power_dbm=board.chip.most_power_dbm,
            full_power_dbm=board.chip.most_power_dbm,
            cautions=capabilities.initiator_cautions(radio, board) if may_initiate else (),
            silence_advice=capabilities.silence_advice(radio, f"{_OUR_FIRMWARE} and "),
        )

    def schedule(self, request: SessionRequest) -> Schedule:
        schedule = capabilities.schedule(request)
        if request.burst_period_ms < 200 and self._board.predates(*_ANY_PERIOD_FROM):
            raise InputError(
                f"burst_period_ms {request.burst_period_ms}: the example of ESP-IDF "
                f"{self._board.idf} takes 200 or more"
            )
        return schedule

    def open(self) -> Identity:
        identity = self._port.connect(self._greet)
        try:
            self._start_afresh()
        except BaseException:
            self._port.close()
            raise
        return identity

    def close(self) -> None:
        try:
            if self._responding:
                with suppress(DeviceError):
                    self._run("restart")
        finally:
            self._responding = False
            self._port.close()

    def recover(self) -> None:
        if self._reconnect():
            self._context.report("reconnected", f"on {self._console.lines.port}")

    def tune(self, radio: RadioSettings) -> None:
        """The example takes channel and bandwidth from the responder that it finds."""
        self._check(radio, "initiator")
        if self._responding:
            self._start_afresh()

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
        self._check(radio, "responder")
        ssid = f"{self._ssid_stem}-{radio.channel}-{radio.bandwidth_mhz}"
        options = "" if _is_usual(radio) else f" -c {radio.channel} -b {radio.bandwidth_mhz}"
        self._responding = True
        # A station that joined could shift the bias, so the password is one that nobody keeps.
        said = "\n".join(self._run(f"ap {ssid} {secrets.token_hex(4)}{options}"))
        if "Starting SoftAP" not in said:
            raise DeviceFault(self._context.name, "refused", "its access point did not start")
        self._run(f"ftm -R --offset={self._settings.responder_offset_cm}")
        # The example checks that the channel was taken. The bandwidth it only repeats.
        channel = re.search(r"Primary Channel - (\d{1,3}),", said)
        granted = Grant(channel=int(channel[1]) if channel else None)
        return Peer(mac=self._settings.ap_mac, channel=radio.channel, ssid=ssid, granted=granted)

    def verify(self) -> None:
        # On native USB a reboot takes the port away. On a UART its text is waiting to be read.
        if has_booted(self._console.synchronise()):
            raise DeviceFault(self._context.name, "rebooted", "it rebooted")

    def restart(self) -> None:
        self._start_afresh()

    def _check(self, radio: RadioSettings, role: Role | None) -> None:
        board = self._board
        capabilities.check(radio, board)
        if radio.tx_power_dbm != 20:
            raise InputError(
                f"tx_power_dbm {radio.tx_power_dbm:g}: the stock example always sends at its "
                f"maximum, so give 20, or {_OUR_FIRMWARE}"
            )
        if radio.channel in (12, 13) or radio.channel > 48:
            raise InputError(
                f"channel {radio.channel}: the stock example sets no country, and crashes on a "
                "channel that is not free worldwide; choose from 1 to 11"
                f"{' or 36 to 48' * board.chip.has_5_ghz}, or {_OUR_FIRMWARE}"
            )
        if role == "initiator":
            capabilities.check_initiator(radio, board, "build the example again with one of those")
        if role == "responder" and not _is_usual(radio) and board.predates(*_TUNES_FROM):
            raise InputError(
                f"{board.name} has the example of ESP-IDF {board.idf}, which responds only on "
                f"channel 1 at 20 MHz; build a later one, or {_OUR_FIRMWARE}"
            )
        leaves_ax_on = role == "initiator" or board.predates(_AX_OFF_FROM)
        if radio.bandwidth_mhz == 40 and (board.chip.has_wifi_6 or self._unnamed) and leaves_ax_on:
            raise InputError(
                f"bandwidth_mhz 40: the stock example leaves 802.11ax on in {board.name}, which "
                f"allows only 20 MHz; give 20, or {_OUR_FIRMWARE}"
            )

    def _start_afresh(self) -> None:
        """Restart the board, since no command takes its access point down.

        Beside an access point or a connection on another channel, the engine would range with one
        burst at 20 MHz, whatever it was asked.
        """
        with suppress(DeviceFault):
            self._run("restart")
        self._responding = False
        self._reconnect()
        if _IN_USE.search("\n".join(self._run("query"))):
            raise DeviceError(self._context.name, "it would not restart; press its reset button")

    def _reconnect(self) -> bool:
        """Get back to the prompt, and say whether the port had to be opened again."""
        return self._port.reconnect(lambda _: self._console.synchronise(), self._greet)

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
        model = spelled(identity.model)
        self._settings.check_chip(self._context.name, lines.port, model)
        self._board = Board(
            name=self._context.name,
            model=model if model in CHIPS else self._settings.chip,
            idf=identity.details.get("idf", "unknown"),
            emulated=identity.emulated,
        )
        # From ESP-IDF 5.1 on, the only chips that the example cannot name have Wi-Fi 6.
        self._unnamed = model == "unknown" and (self._board.release or (0,)) >= (5, 1)
        if self._unnamed and self._settings.chip and not self._board.chip.has_wifi_6:
            raise DeviceError(
                self._context.name,
                f"{lines.port} is probably an esp32c6 or esp32c61, but the rig file says chip = "
                f"{self._settings.chip!r}; correct the chip or the port",
            )
        self._greeted = console
        return identity

    @property
    def _console(self) -> StockConsole:
        self._port.check_open()
        return self._greeted


DRIVER = Driver(roles=("initiator", "responder"), settings=StockSettings, create=StockEsp32)
