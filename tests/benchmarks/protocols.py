"""The speed of the protocol studies, and the Kalman policy against the thesis's best."""

import ftm_testbed
from benchmarks import Figure, timed
from ftm_sim.channel.mobility import MOBILITIES
from ftm_sim.studies.adaptive import PAUSES_S
from ftm_sim.studies.parameters import COMBINATIONS


def measure(folder):
    runs = -(-2_000_000 // (len(MOBILITIES) * len(COMBINATIONS)))
    seconds, result = timed(ftm_testbed.study, "parameters", runs=runs)
    sessions = sum(row["sessions"] for row in result.rows if row["parameter"] == "burst_exponent")
    yield Figure(
        "the parameter study", f"{sessions:,} sessions in {seconds:.1f} s", "60 s", seconds < 60
    )
    seconds, _ = timed(ftm_testbed.study, "broadcast", topology="clique", nodes=200)
    yield Figure("a clique of 200, by both protocols", f"{seconds:.1f} s", "5 s", seconds < 5)
    rows = {(r["version"], r["pause_s"]): r for r in ftm_testbed.study("adaptive", runs=20).rows}
    for pause_s in PAUSES_S:
        ours, theirs = rows["kalman", pause_s], rows["1.2", pause_s]
        area, channel = (ours[key] / theirs[key] for key in ("error_area_m_s", "channel_s"))
        text = f"{area:.2f} x the error area of 1.2, at {channel:.2f} x its channel time"
        yield Figure(f"Kalman, pauses of {pause_s} s", text, "below 1", area < 1 and channel <= 1)
