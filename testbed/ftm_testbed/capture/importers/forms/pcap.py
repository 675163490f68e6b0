"""Import the FTM sessions in a pcap or pcapng file."""

import io
from dataclasses import dataclass, field
from typing import Any

from ftm_drivers.session import OK, Frame, SessionResult
from ftm_sim.channel.cable import channel_of
from ftm_sim.protocol.frames import FtmRequest, ParametersElement
from ftm_sim.protocol.pcap import AirFrame, read_pcap
from ftm_sim.protocol.timing import REFUSALS
from ftm_testbed.capture.importers.recording import RecordedSession, Recording
from ftm_testbed.capture.importers.sheet import NoMeasurements
from ftm_testbed.phrases import count


@dataclass
class _Dialog:
    number: int
    responder: str
    first: AirFrame
    status: str = "no_response"
    asked: Any = None
    last_ns: int = 0
    ended: bool = False
    rssi_by_token: dict[int, float | None] = field(default_factory=dict)
    rows: dict[tuple[int, int], Frame] = field(default_factory=dict)

    def take(self, frame: AirFrame, element: Any) -> None:
        body, self.last_ns = frame.body, frame.time_ns
        self.status = REFUSALS.get(element.status, OK) if element else OK
        if body.follow_up and (body.tod_ps or body.toa_ps):
            rssi_dbm = self.rssi_by_token.get(body.follow_up)
            row = Frame(body.follow_up, rssi_dbm, t1_ps=body.tod_ps, t4_ps=body.toa_ps)
            self.rows.setdefault((body.follow_up, body.tod_ps), row)  # A retry says it again.
        self.rssi_by_token[body.token] = frame.rssi_dbm
        self.ended = body.token == 0

    def recorded(self, origin_ns: int) -> RecordedSession:
        mhz, asked = self.first.frequency_mhz, self.asked
        point = {"channel": channel_of(mhz) if mhz else None}
        if asked is not None and asked.bursts_exponent != 15:
            bursts = 2**asked.bursts_exponent
            point |= {"bursts": bursts, "frames_requested": bursts * asked.ftms_per_burst}
        return RecordedSession(
            result=SessionResult(status=self.status, frames=tuple(self.rows.values())),
            point=point,
            columns={
                "line": self.number,
                "responder": self.responder,
                "start_s": (self.first.time_ns - origin_ns) / 1e9,
                "duration_s": max(self.last_ns - self.first.time_ns, 0) / 1e9,
            },
        )


def read_packets(name: str, data: bytes) -> Recording:
    dialogs: list[_Dialog] = []
    latest: dict[tuple[str, str], _Dialog] = {}
    damaged = []
    for number, frame in read_pcap(name, io.BytesIO(data)):
        if frame is None:
            damaged.append(number)
            continue
        is_request = isinstance(frame.body, FtmRequest)
        element = next((e for e in frame.body.elements if isinstance(e, ParametersElement)), None)
        pair = (frame.sender, frame.receiver) if is_request else (frame.receiver, frame.sender)
        dialog = latest.get(pair)
        # The last frame, whose token is 0, may be sent again without the Retry bit.
        follows = dialog is not None and dialog.ended and not is_request and frame.body.token != 0
        opens = element is not None if is_request else follows
        if dialog is None or (opens and not frame.retry):
            dialog = latest[pair] = _Dialog(number, pair[1], frame, asked=element)
            dialogs.append(dialog)
        if not is_request:
            dialog.take(frame, element)
    if not dialogs:
        raise NoMeasurements(
            name, "holds no FTM frame", "; capture in monitor mode, on the right channel"
        )
    notes = ["only t1 and t4 go over the air, so there is no RTT; RSSI is the listener's"]
    if damaged:
        notes.append(
            f"skipped {count(len(damaged), 'FTM frame')} (first: packet {damaged[0]}): damaged"
        )
    sessions = [dialog.recorded(dialogs[0].first.time_ns) for dialog in dialogs]
    return Recording.of("pcap", sessions, notes)
