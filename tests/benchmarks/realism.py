"""How well fitted models predict real sessions, and how often they invent a part."""

import os
from collections import Counter
from functools import partial
from pathlib import Path

import ftm_testbed
from benchmarks import Figure
from support import halves, planted

ROUNDS = 100
MODELS = {
    "levels": partial(ftm_testbed.fit, kind="levels"),
    "recorded": partial(ftm_testbed.fit, kind="recorded"),
    "published": lambda _: "esp32",
}


def held_out(name, capture, split, folder, most_m=None, make=ftm_testbed.fit):
    distance_m, apart_m, spread = halves.over_seeds(capture, split, folder, make).mean(axis=0)
    text = f"{distance_m:.2f} m, the halves {apart_m:.2f} m apart; spread {spread:.2f} x"
    if most_m is None:
        return Figure(f"{name}, {split}", text)
    met = distance_m <= most_m and abs(spread - 1) <= 0.25
    return Figure(f"{name}, {split}", text, f"{most_m:.2f} m, 25 %", met)


def on_recordings(field_data, folder):
    outdoor, log = halves.outdoor(field_data, folder / "a"), halves.s2_log(field_data, folder / "b")
    floor_m = ftm_testbed.compare(log, log).overall.noise_floor.wasserstein_m
    for split in ("even to odd", "odd to even", "by position", "at random"):
        yield held_out("ESP32-S3", outdoor, split, folder, 0.40)
    for split in ("even to odd", "odd to even", "at random"):
        yield held_out("ESP32-S2", log, split, folder, 2 * floor_m)
    for name, capture in (("ESP32-S3", outdoor), ("ESP32-S2", log)):
        for kind, make in MODELS.items():
            yield held_out(f"{name}, {kind}", capture, "even to odd", folder, make=make)
        training, held = halves.halves(capture, "even to odd", 0)
        for kind, make in {"structured": ftm_testbed.fit, **MODELS}.items():
            again = ftm_testbed.replay(held, folder / "c", model=make(training), force=True)
            accuracy = ftm_testbed.compare(held, again).sessions.classifier.accuracy
            yield Figure(
                f"{name}, {kind}: sessions that the classifier gets right", f"{accuracy:.0%}"
            )
    checked = ftm_testbed.learn_correction(outdoor).validation
    text = f"{checked.before_m:.2f} m to {checked.after_m:.2f} m"
    yield Figure("the correction, one position left out", text, "1.1 m", checked.after_m <= 1.1)


def measure(folder):
    if field_data := os.environ.get("FTM_FIELD_DATA"):
        yield from on_recordings(Path(field_data), folder)
    else:
        yield Figure("real recordings", "not measured; set FTM_FIELD_DATA")
    absent = Counter()
    for seed in range(ROUNDS):
        capture = planted.capture(folder, seed=seed, places=10, channels_ps=(0, 0, 0))
        absent.update(ftm_testbed.fit(capture).structure[0].left_out.keys())
    found = ", ".join(f"{part} {ROUNDS - number}" for part, number in sorted(absent.items()))
    yield Figure(f"parts found in {ROUNDS} captures of plain noise", found)
