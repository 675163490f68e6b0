"""The errors that a correction states, beside those that it leaves on another run."""

import os
from pathlib import Path

import ftm_testbed
from benchmarks import Figure
from support import halves


def carried_over(name, survey, other):
    correction = ftm_testbed.learn_correction(survey)
    stated, found = correction.validation, ftm_testbed.apply_correction(correction, other)
    text = (
        f"{stated.before_m:.2f} m to {stated.after_m:.2f} m in the survey; stated for another run "
        f"{stated.other_run_m:.2f} m; found there {found.before_m:.2f} m to {found.after_m:.2f} m"
    )
    return Figure(name, text)


def measure(folder):
    if not os.environ.get("FTM_FIELD_DATA"):
        yield Figure("real recordings", "not measured; set FTM_FIELD_DATA")
        return
    field_data = Path(os.environ["FTM_FIELD_DATA"])
    outdoor, log = halves.outdoor(field_data, folder / "a"), halves.s2_log(field_data, folder / "b")
    circle = ftm_testbed.import_files(
        sorted((field_data / "esp32s3-circle").glob("*.out")),
        folder / "c",
        distance=5,
        columns=halves.OUTDOOR_COLUMNS,
    )
    after_m = ftm_testbed.learn_correction(outdoor).validation.after_m
    yield Figure("S3 outdoors, one position left out", f"{after_m:.2f} m", "1.1 m", after_m <= 1.1)
    yield carried_over("S3 outdoors, to the circle", outdoor, circle)
    yield carried_over("S3 circle, to outdoors", circle, outdoor)
    early, late = (ftm_testbed.select(log, where=f"session{sign}360") for sign in ("<", ">="))
    yield carried_over("S2, first half to second", early, late)
    yield carried_over("S2, second half to first", late, early)
