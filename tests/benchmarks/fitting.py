"""The speed of the Johnson SU fit, and of a million frames' way through the analysis."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.stats import johnsonsu

import ftm_testbed
from benchmarks import Figure, peak_memory_mb, timed
from ftm_testbed.analysis.fit.johnson import fit_johnson_su
from support import planted

VALUES = 10_000
TURNS = 5
STEPS = """
import ftm_testbed as ftm
capture = ftm.import_files("{folder}/frames.csv", "{folder}/frames.ftm", force=True)
del capture
ftm.fit("{folder}/frames.ftm", "{folder}/model.json", force=True)
ftm.compare("{folder}/frames.ftm", "{folder}/mirror.ftm")
"""


def johnson_su():
    ratios, gains = [], []
    for level in ftm_testbed.load_model("intel-8260").levels:
        if level.error.family == "johnson_su":
            values = level.error.from_normal(np.random.default_rng(0).standard_normal(VALUES))
            turns = [
                (timed(johnsonsu.fit, values), timed(fit_johnson_su, values)) for _ in range(TURNS)
            ]
            ratios.append(np.median([theirs[0] / ours[0] for theirs, ours in turns]))
            (_, theirs), (_, ours) = turns[0]
            gains.append(johnsonsu.nnlf(theirs, values) - johnsonsu.nnlf(ours, values))
    text = f"{min(ratios):.0f} to {max(ratios):.0f} x faster than scipy, over {len(ratios)} rows"
    yield Figure("a Johnson SU fit", text, "10 x", min(ratios) >= 10)
    text = f"{min(gains):+.1e} to {max(gains):+.1e}"
    yield Figure("its log-likelihood less scipy's", text, "0, to 1e-6", min(gains) > -1e-6)


def whole_way(folder, frames):
    """Return the seconds and megabytes of import, fit and compare, in a new process."""
    parts = {"trend": planted.knee, "position_ps": 2000, "session_ps": 1500, "widths": 0.4}
    rows = planted.table(places=50, sessions=frames // 50 // 32 + 1, share=0.6, **parts)
    t1 = 10**14 + np.arange(len(rows)) * 2 * 10**9 % 10**14
    stamps = [t1, t1 + 12345, t1 + 10**8 + 12345, t1 + 10**8 + rows["rtt_ps"].to_numpy()]
    for number, column in enumerate(stamps, start=1):
        rows = rows.append_column(f"t{number}_ps", pa.array(column))
    capture = planted.imported(rows, folder, "frames")
    ftm_testbed.replay(capture, folder / "mirror.ftm", model="esp32", force=True)
    return timed(peak_memory_mb, STEPS.format(folder=folder))


def measure(folder):
    yield from johnson_su()
    (tenth_s, _), (whole_s, memory_mb) = (whole_way(folder, n) for n in (100_000, 1_000_000))
    text = f"{whole_s:.1f} s and {memory_mb:.0f} MB, {whole_s / tenth_s:.1f} x the time of a tenth"
    met = whole_s < 30 and memory_mb < 1000 and whole_s <= 12 * tenth_s
    yield Figure("import, fit and compare of a million frames", text, "30 s, 1 GB, 12 x", met)
