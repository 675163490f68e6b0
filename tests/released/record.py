"""Record what this tree offers and draws into a release's folder, which holds its input files.

    PYTHONPATH=tests python -m released.record tests/released/VERSION

Run it on the released commit. A record that exists is never replaced.
"""

import json
import shutil
import sys
import tempfile
from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np

from released import draws, observed
from released.declared import declared

#: No test uses these seeds, so the tests do not pass merely because the draws are the same.
SEEDS = range(1000, 1048)


def _lines(source):
    return "".join(f"{line}\n" for line in sorted(set(source())))


def _distributions():
    """A row for each figure: its case, its name, and its mean and deviation over the seeds."""
    rows = []
    for name, case in draws.CASES.items():
        runs = [case(seed) for seed in SEEDS]
        for key in runs[0]:
            values = [run[key] for run in runs]
            rows.append(f"{name},{key},{np.mean(values):.5f},{np.std(values, ddof=1):.5f}\n")
    return "".join(["case,figure,mean,std\n", *rows])


def record(folder):
    tours = [declared, *observed.QUICK, *observed.SLOW]
    makers = {f"offered/{tour.__name__}.txt": partial(_lines, tour) for tour in tours}
    makers["as-published.json"] = lambda: json.dumps(draws.as_published(), indent=1) + "\n"
    makers["drawn.csv"] = _distributions
    for name, make in makers.items():
        if not (out := folder / name).exists():
            with (
                tempfile.TemporaryDirectory() as scratch,
                chdir(shutil.copytree(folder / "files", Path(scratch, "files"))),
            ):
                text = make()
            out.parent.mkdir(exist_ok=True)
            out.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
