"""Console text in the form of Espressif's `ftm` example, with made-up values."""

import random

HEADER = "| Diag |   RTT   |" + "".join(f"       T{n}       |" for n in range(1, 5)) + "  RSSI  |"
REQUEST = "Requesting FTM session with Frm Count - 32, Burst Period - 200mSec (0: No Preference)"


def row(token, rtt_ps, rssi_dbm=-48):
    t1, t2 = 4 * 10**12 + token * 4 * 10**9, 3 * 10**12 + token * 4 * 10**9
    t3, t4 = t2 + 105_000_000, t1 + 105_000_000 + rtt_ps
    printed = " INVALID " if rtt_ps < -23_000 else f"{max(rtt_ps, 0):7d}  "
    return f"|{token:6d}|{printed}|{t1:14d}  |{t2:14d}  |{t3:14d}  |{t4:14d}  |{rssi_dbm:6d}  |"


def session(rtts_ps, rssi_dbm=-48):
    count = len(rtts_ps)
    table = [HEADER, *(row(6 + index, rtt, rssi_dbm) for index, rtt in enumerate(rtts_ps))]
    lines = [
        f"I (3761) ftm_station: {REQUEST}",
        "W (3771) wifi:Starting FTM session with 02:00:00:00:00:01 in 50 mSec",
        f"W (5251) wifi:FTM session ends with {count} valid readings out of {count}, "
        f"Avg raw RTT: 12.58 nSec, Avg RSSI: {rssi_dbm}",
        "I (5251) ftm_station: FTM Report:",
        *(f"I (5251) ftm_station: {line}" for line in table),
        "I (5281) ftm_station: Estimated RTT - 12 nSec, Estimated Distance - 1.80 meters",
    ]
    return "\n".join(lines) + "\n"


def failure(status):
    return (
        f"I (3761) ftm_station: {REQUEST}\n"
        f"I (5258) ftm_station: FTM procedure with Peer(02:00:00:00:00:01) failed! "
        f"(Status - {status})\nE (5268) ftm_station: FTM procedure failed!\n"
    )


def recording(sessions=12):
    """A whole log, of a board about 3.7 m away."""
    rng = random.Random(0)
    return "".join(
        session([round(1562.5 * round(rng.gauss(16, 1.5))) for _ in range(30)])
        for _ in range(sessions)
    )
