"""How often `compare` is wrong, and how well models predict what was held out."""

import os
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

import ftm_testbed
from benchmarks import Figure
from ftm_testbed import compare
from support import designs, splits

TRIES, SEEDS = 100, 10
OUTDOORS, CIRCLE = "ESP32-S3, outdoors", "ESP32-S3, circle"


def differing(pairs):
    return sum(compare(*pair).verdict == "different" for pair in pairs)


def false_alarms(name, capture):
    for by in ("sessions", "places"):
        alarms = differing(splits.halved(capture, by, seed) for seed in range(TRIES))
        text = f"{alarms} of {TRIES}"
        yield Figure(f"{name}: halves by {by} called different", text, "5 %", alarms <= TRIES / 20)


def shifts(name, capture):
    """Halves with other places differ by metres of their own, so only sessions have a target."""
    for by in ("sessions", "places"):
        halves = (splits.halved(capture, by, seed) for seed in range(SEEDS))
        found = differing((a, splits.shifted(b, 3)) for a, b in halves)
        target = ("all", found == SEEDS) if by == "sessions" else ()
        yield Figure(f"{name}: a half by {by}, 3 m longer, noticed", f"{found} of {SEEDS}", *target)


def agreements(capture):
    halves = splits.alternate(capture)
    for wanted, name in (("within", "fitted"), ("beyond", "published")):
        found = Counter()
        for fitted, held in (halves, halves[::-1]):
            model = ftm_testbed.fit(fitted) if name == "fitted" else "esp32"
            replays = (ftm_testbed.replay(held, None, model=model, seed=n) for n in range(SEEDS))
            found.update(compare(held, one, tolerance_m=1.2).agreement for one in replays)
        text = ", ".join(f"{word} {count}" for word, count in found.most_common())
        met = found[wanted] >= 0.9 * found.total()
        yield Figure(f"{OUTDOORS}: the {name} model at 1.2 m", text, wanted, met)


def held_out(name, captures, hold_out):
    found = [ftm_testbed.validate(captures, hold_out=hold_out, seed=n) for n in range(SEEDS)]
    for model in ("structured", "esp32"):
        rows = [row for one in found for row in one.rows if row.model == model]
        apart_m, floor_m, auc = np.mean([(r.wasserstein_m, r.floor_m, r.auc) for r in rows], axis=0)
        text = f"{apart_m:.2f} m, real against real {floor_m:.2f} m; AUC {auc:.2f}"
        yield Figure(f"{name}, {hold_out} held out: {model}", text)


def planted(name, design):
    """At the tolerance itself, either answer is wrong. There it is wrong most often."""
    alarms = differing(designs.pair(design, seed) for seed in range(TRIES))
    yield Figure(f"{name}: false alarms", f"{alarms} of {TRIES}", "5 %", alarms <= TRIES / 20)
    pairs = (designs.pair(design, seed, shift_m=0.5) for seed in range(TRIES))
    found = Counter(compare(*pair, tolerance_m=0.5, by=[]).agreement for pair in pairs)
    worst = max(found["within"], found["beyond"])
    met = binomtest(worst, TRIES, 0.05, alternative="greater").pvalue > 0.01
    text = f"within {found['within']}, beyond {found['beyond']} of {TRIES}"
    yield Figure(f"{name}: at the tolerance", text, "about 5 % each", met)


def measure(folder):
    for name, design in designs.DESIGNS.items():
        yield from planted(name, design)
    if not (field_data := os.environ.get("FTM_FIELD_DATA")):
        yield Figure("real recordings", "not measured; set FTM_FIELD_DATA")
        return
    real = splits.recordings(Path(field_data))
    for name, capture in real.items():
        yield from false_alarms(name, capture)
        yield from shifts(name, capture)
    yield from agreements(real[OUTDOORS])
    for hold_out in ("sessions", "places"):
        yield from held_out(OUTDOORS, real[OUTDOORS], hold_out)
    yield from held_out("ESP32-S3, outdoors and circle", [real[OUTDOORS], real[CIRCLE]], "files")
