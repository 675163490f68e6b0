"""The frames that a capture's sessions would have put on the air."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from ftm_drivers.timing import TIMESTAMP_WRAP_PS
from ftm_sim.channel.cable import frequency_mhz
from ftm_sim.protocol.frames import FORMATS, FtmFrame, FtmRequest, ParametersElement
from ftm_sim.protocol.pcap import AirFrame
from ftm_sim.protocol.timing import ACCEPTED, INCAPABLE, REFUSALS
from ftm_testbed.capture.reader import Capture, session_of_frames

_INITIATOR, _RESPONDER = "02:00:00:00:ff:02", "02:00:00:00:ff:01"
_REFUSALS = {status: code for code, status in REFUSALS.items()}
_REFUSALS |= {"unsupported": INCAPABLE, "peer_not_capable": INCAPABLE}
_GAP_NS, _ACK_NS, _LONGEST_GAP_NS = 1_000_000, 110_000, 20 * 10**9


def capture_frames(capture: Capture) -> Iterator[AirFrame]:
    """Yield each session's request, and the n + 1 FTM frames that carry its n rows, with ACKs.

    A capture does not hold the frames themselves, so what it does not say is left as no preference.
    """
    origin_ns = now_ns = round(
        datetime.fromisoformat(capture.provenance["created_at"]).timestamp() * 1e9
    )
    starts = np.searchsorted(session_of_frames(capture), np.arange(capture.sessions.num_rows + 1))
    for index, session in enumerate(capture.sessions.to_pylist()):
        rows = capture.frames.slice(starts[index], starts[index + 1] - starts[index]).to_pylist()
        now_ns = max(now_ns + _GAP_NS, origin_ns + round((session["start_s"] or 0) * 1e9))
        mhz = session["channel"] and frequency_mhz(session["channel"])
        responder = session["responder"] or _RESPONDER
        for gap_ns, body, rssi_dbm in _bodies(session, rows):
            asks = isinstance(body, FtmRequest)
            sender, receiver = (_INITIATOR, responder) if asks else (responder, _INITIATOR)
            now_ns += gap_ns
            yield AirFrame(now_ns, sender, receiver, body, rssi_dbm, mhz)
            if rows or session["status"] != "no_response":
                yield AirFrame(now_ns + _ACK_NS, receiver, sender, None, None, mhz)


def _bodies(
    session: dict[str, Any], rows: Sequence[dict[str, Any]]
) -> Iterator[tuple[int, Any, float | None]]:
    def element(status: int) -> list[ParametersElement]:
        bursts, frames = session["bursts"], session["frames_requested"] or 0
        return [
            ParametersElement(
                status=status,
                bursts_exponent=bursts.bit_length() - 1 if bursts else 15,
                ftms_per_burst=min(frames // bursts, 31) if bursts else 0,
                partial_tsf_no_preference=int(not status),
                asap=1,
                format_and_bandwidth=FORMATS.get(session["bandwidth_mhz"], 0),
                burst_period=0
                if bursts == 1
                else min((session["burst_period_ms"] or 0) // 100, 65535),
            )
        ]

    yield 0, FtmRequest(elements=element(0)), None
    if not rows and session["status"] in _REFUSALS:
        yield _GAP_NS, FtmFrame(elements=element(_REFUSALS[session["status"]])), None
    tokens = [(row["token"] or 0) % 256 or place % 255 + 1 for place, row in enumerate(rows)]
    for place, row in enumerate([*rows, None] if rows else []):
        frame = FtmFrame(
            token=tokens[place] if row else 0, elements=[] if place else element(ACCEPTED)
        )
        gap_ns = _GAP_NS
        if place:
            before = rows[place - 1]
            frame.follow_up = tokens[place - 1]
            frame.tod_ps, frame.toa_ps = (
                (before[t] or 0) % TIMESTAMP_WRAP_PS for t in ("t1_ps", "t4_ps")
            )
            if row and row["t1_ps"] is not None and before["t1_ps"] is not None:
                elapsed_ns = (row["t1_ps"] - before["t1_ps"]) % TIMESTAMP_WRAP_PS // 1000
                gap_ns = elapsed_ns if _ACK_NS < elapsed_ns < _LONGEST_GAP_NS else _GAP_NS
        yield gap_ns, frame, row["rssi_dbm"] if row else None
