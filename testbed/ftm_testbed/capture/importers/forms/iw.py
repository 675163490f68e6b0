"""Import what `iw ... measurement ftm_request` printed."""

import re

from ftm_drivers.intel.iw_output import IwOutput
from ftm_drivers.session import SessionResult
from ftm_testbed.capture.importers.recording import RecordedSession, Recording
from ftm_testbed.phrases import count

_MARK = re.compile(rb"Peer |, rtt: |FTM result|command failed", re.IGNORECASE)
_SEARCHED = 2**18


def read_iw_output(data: bytes) -> Recording | None:
    """Return a session for each peer of each request, or None if there is none."""
    if not _MARK.search(data[:_SEARCHED]):
        return None
    output, sessions = IwOutput(data.decode()), []
    for request in output.requests:
        if request.refusal is not None:
            refused = SessionResult(status="not_started", detail=request.refusal[1])
            sessions.append(RecordedSession(result=refused, columns={"line": request.line}))
        for mac in dict.fromkeys(burst.mac for burst in request.bursts):
            columns = {"line": request.line, "responder": mac}
            sessions.append(RecordedSession(result=request.session(mac), columns=columns))
    if not sessions:
        return None
    notes = sorted(
        {f"the kernel refused a request: {r.refusal[1]}" for r in output.requests if r.refusal}
    )
    if output.damaged:
        skipped = count(len(output.damaged), "result")
        notes.append(f"skipped {skipped} (first: line {output.damaged[0]}): cut or garbled")
    if len(peers := {session.columns.get("responder") for session in sessions} - {None}) > 1:
        notes.append(f"it holds {len(peers)} responders, and one distance is taken for all")
    return Recording.of("iw output", sessions, notes)
