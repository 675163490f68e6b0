"""How well fitted models predict other real sessions and runs, and how often they invent a part."""

import os
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.stats import wasserstein_distance

import ftm_testbed
from benchmarks import Figure
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.reports.models.part_words import found_parts
from support import halves, planted, splits

SEEDS, ROUNDS = range(10), 100
OUTDOORS, CIRCLE = "ESP32-S3, outdoors", "ESP32-S3, circle"
#: The model's form was worked out on these, and they have the targets.
FIRST = (OUTDOORS, "ESP32-S2", "phone, office")


def recordings(field_data):
    """Those with sessions of several rows."""
    found = splits.recordings(field_data)
    poco = field_data / "tables" / "android-poco.csv"
    return {name: found[name] for name in (*FIRST, CIRCLE)} | {
        "phone, eight distances": ftm_testbed.import_files(poco, rows_per_session=20)
    }


def errors_m(capture):
    return halves.errors_and_spread_m(capture)[0]


def replays(capture, model):
    return [ftm_testbed.replay(capture, model=model, seed=seed) for seed in SEEDS]


def apart_m(these, those):
    return np.mean(
        [wasserstein_distance(*map(errors_m, pair)) for pair in zip(these, those, strict=True)]
    )


def held_out(capture, kind):
    """Return the mean AUC and distance of a model of alternate sessions from the others."""
    training, held = halves.alternate(capture)
    again = replays(held, fit_model(training, kind=kind, quick=True))
    aucs = [ftm_testbed.compare(held, one).sessions.classifier.auc.value for one in again]
    return np.mean(aucs), apart_m([held] * len(again), again)


def other_sessions(captures):
    aucs = {}
    for name, capture in captures.items():
        (aucs[name], ours_m), (auc, levels_m) = (
            held_out(capture, k) for k in ("structured", "levels")
        )
        text = f"AUC {aucs[name]:.2f} and {ours_m:.2f} m; levels {auc:.2f} and {levels_m:.2f} m"
        yield Figure(name, text, "0.72", aucs[name] <= 0.72)
    mean = np.mean([aucs[name] for name in FIRST])
    yield Figure("the mean AUC of the first three", f"{mean:.2f}", "0.65", mean <= 0.65)


def other_runs(outdoors, circle):
    training, held = halves.alternate(outdoors)
    model = fit_model(training, quick=True)
    for gain_db in (-4, 4):
        moved_m = apart_m(replays(held, model), replays(halves.with_gain(held, gain_db), model))
        title = f"{gain_db:+} dB of RSSI moves the replay by"
        yield Figure(title, f"{moved_m:.2f} m", "0.4 m", moved_m <= 0.4)
    ours_m, published_m = (
        apart_m([circle] * len(SEEDS), replays(circle, one))
        for one in (fit_model(outdoors, quick=True), "esp32")
    )
    text = f"{ours_m:.2f} m; the published model {published_m:.2f} m"
    yield Figure("outdoors predicts the circle to", text, "less", ours_m < published_m)


def plain_noise(folder):
    parts, with_any = Counter(), 0
    for seed in range(ROUNDS):
        capture = planted.capture(folder, seed=seed, places=10, channels_ps=(0, 0, 0))
        found = set(found_parts(fit_model(capture, quick=True).structure[0]))
        parts.update(found := found - {"mean", "noise", "measured places"})
        with_any += bool(found)
    text = ", ".join([f"{with_any}", *(f"{part} {n}" for part, n in sorted(parts.items()))])
    return Figure(f"of {ROUNDS} captures of plain noise, a part is in", text, "5", with_any <= 5)


def measure(folder):
    if field_data := os.environ.get("FTM_FIELD_DATA"):
        captures = recordings(Path(field_data))
        yield from other_sessions(captures)
        yield from other_runs(captures[OUTDOORS], captures[CIRCLE])
    else:
        yield Figure("real recordings", "not measured; set FTM_FIELD_DATA")
    yield plain_noise(folder)
