"""Read `iw ... ftm_request` output: mainline's, the legacy stack's, and its variant with RSSI."""

import re
from dataclasses import dataclass, field

from ftm_drivers.intel.bursts import Burst, session_from, status_name
from ftm_drivers.session import OK, SessionResult

_LEGACY_STATUSES = (OK, "peer_not_capable", "peer_busy", "timeout", "no_response", "failed")
_MAC = r"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}"
_NUMBER = r"-?[0-9]{1,18}"
_LEGACY_TARGET = re.compile(
    rf"(?:Target: ({_MAC}), )?status: ([0-9]{{1,3}}), rtt: ({_NUMBER})"
    rf"(?: \([^0-9)]{{0,4}}([0-9]{{1,18}})\))? psec, distance: .* cm(?:, rssi: ({_NUMBER}) dBm)?",
    re.IGNORECASE,
)
_LEGACY_RESULT = re.compile(r"FTM result! Status: ([0-9]{1,3})")
_COOKIE = re.compile(r"Peer measurements \(cookie ([0-9]+)\)")
_PEER = re.compile(rf"Peer ({_MAC}): status=([0-9]{{1,3}}) (.*)", re.IGNORECASE)
_FAILED = re.compile(r"FTM failed: \w+ \(([0-9]{1,3})\)(?: retry after ([0-9]{1,9})s)?")
_REFUSAL = re.compile(r"command failed: (.*) \(-([0-9]{1,4})\)", re.IGNORECASE)
_FIELDS = {
    "RSSI_AVG": "rssi_dbm",
    "RTT_AVG": "rtt_ps",
    "RTT_VARIANCE": "variance_ps2",
    "NUM_FTMR_SUCCESSES": "successes",
    "NUM_BURSTS_EXP": "exponent",
    "FTMS_PER_BURST": "frames",
    "BURST_DURATION": "duration_code",
}
_FIELD = re.compile(rf"\b({'|'.join(_FIELDS)}): ({_NUMBER})\s*$")
_UNFINISHED = "iw's output stops before the end of the request"


@dataclass
class IwRequest:
    """One run of iw. `refusal` is the errno and text with which the kernel turned it down.

    `cut_by` says why it ended early, if it did.
    """

    line: int
    bursts: list[Burst] = field(default_factory=list)
    refusal: tuple[int, str] | None = None
    cut_by: str | None = None

    def session(self, mac: str | None) -> SessionResult:
        """Return one peer's session, where nothing is known of what was asked for."""
        bursts = [burst for burst in self.bursts if burst.mac == mac]
        return session_from(bursts, cut_by=None if bursts[-1].final else self.cut_by)


class IwOutput:
    """Feed it lines; `requests` grows. `damaged` lists the lines of results that it cannot read."""

    def __init__(self, text: str = "") -> None:
        self.requests: list[IwRequest] = []
        self.damaged: list[int] = []
        self._line = 0
        self._cookie: str | None = None
        self._burst: Burst | None = None
        self._kernel_words = ""
        self._legacy_open = False
        for line in text.split("\n") if text else ():
            self.feed(line)

    def feed(self, line: str) -> None:
        self._line += 1
        if not (self._mainline(line) or self._legacy(line)):
            if "kernel reports:" in line:
                self._kernel_words = line.partition("kernel reports:")[2].strip()
            elif refusal := _REFUSAL.search(line):
                self._begin().refusal = int(refusal[2]), self._kernel_words or refusal[1]
                self._kernel_words = ""
            elif "Target:" in line or "RTT_AVG" in line:
                self.damaged.append(self._line)

    def _begin(self) -> IwRequest:
        self._cookie, self._burst, self._legacy_open = None, None, False
        self.requests.append(IwRequest(self._line))
        return self.requests[-1]

    def _mainline(self, line: str) -> bool:
        burst = self._burst
        if cookie := _COOKIE.search(line):
            if cookie[1] != self._cookie:
                self._begin().cut_by = _UNFINISHED
            self._cookie, self._burst = cookie[1], None
        elif "peer measurement complete" in line:
            if self._cookie is not None:
                self.requests[-1].cut_by = None
            self._cookie = self._burst = None
        elif peer := _PEER.search(line):
            request = self.requests[-1] if self._cookie else self._begin()
            self._burst = Burst(
                mac=peer[1].lower(),
                status=status_name(int(peer[2]), None),
                final="(final)" in peer[3],
                has_tsf="tsf=" in peer[3],
            )
            request.bursts.append(self._burst)
        elif burst and (failed := _FAILED.search(line)):
            burst.status = status_name(3, int(failed[1]))
            burst.retry_after_s = int(failed[2]) if failed[2] else None
        elif burst and (found := _FIELD.search(line)) and getattr(burst, _FIELDS[found[1]]) is None:
            value = int(found[2])
            # iw prints the RSSI's 32 bits as unsigned.
            signed = value - 2**32 if found[1] == "RSSI_AVG" and value >= 2**31 else value
            setattr(burst, _FIELDS[found[1]], signed)
        else:
            return False
        return True

    def _legacy(self, line: str) -> bool:
        if result := _LEGACY_RESULT.search(line):
            request, self._legacy_open = self._begin(), True
            if int(result[1]):
                status = status_name(int(result[1]), None)
                request.bursts.append(Burst(mac=None, status=status))
                request.cut_by = f"the kernel ended the request with the status {status}"
        elif target := _LEGACY_TARGET.search(line):
            mac, code = target[1] and target[1].lower(), int(target[2])
            request = self.requests[-1] if self._legacy_open else self._begin()
            request.bursts[:] = [burst for burst in request.bursts if burst.mac is not None]
            request.bursts.append(
                Burst(
                    mac=mac,
                    status=_LEGACY_STATUSES[code] if code <= 5 else f"status_{code}",
                    rtt_ps=int(target[3]),
                    variance_ps2=int(target[4]) if target[4] else None,
                    rssi_dbm=int(target[5]) if target[5] else None,
                )
            )
        else:
            return False
        return True
