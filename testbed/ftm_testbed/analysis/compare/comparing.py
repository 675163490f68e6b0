"""Compare two captures, level by level and overall."""

from dataclasses import replace

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import Estimate
from ftm_sim.randomness import stream
from ftm_testbed.analysis.compare import differences
from ftm_testbed.analysis.compare.anatomy import anatomy, p_values, traits
from ftm_testbed.analysis.compare.classifier import classify
from ftm_testbed.analysis.compare.distances import distances, noise_floor
from ftm_testbed.analysis.compare.result import Comparison, Row, Sessions, Side
from ftm_testbed.analysis.compare.verdict import overall_verdict, summarise
from ftm_testbed.analysis.statistics.cells import to_cells
from ftm_testbed.analysis.statistics.intervals import mean_of
from ftm_testbed.analysis.statistics.leakage import find_leaks
from ftm_testbed.analysis.statistics.levels import Band, choose_bands
from ftm_testbed.analysis.statistics.observations import Observations, Sample, observe
from ftm_testbed.capture.reader import Capture, digests, has_purpose


def compare_captures(a: Capture, b: Capture) -> Comparison:
    """A is the reference: the noise floor is measured on it."""
    both = observe(a).only(has_purpose(a, "sweep")), observe(b).only(has_purpose(b, "sweep"))
    with_truth = all(np.isfinite(seen.true_rtt_ps).any() for seen in both)
    reference_ps = None if with_truth else 0.0
    step_ps = max(seen.step_ps or 0.0 for seen in both) or None
    whole = [seen.sample(np.ones(len(seen.failed), bool), reference_ps) for seen in both]
    sessions, of_sessions = _sessions(whole, with_truth, step_ps)
    rows = [_row("overall", whole[0], whole[1], step_ps)]
    rows[0].p_values.update(of_sessions)
    has_power = all(np.isfinite(seen.power_dbm).any() for seen in both)
    for band in choose_bands(both) if has_power else []:
        rows.append(_level_row(band, both, reference_ps, step_ps))
    # Half the false-alarm rate goes to the overall tests and half to the levels', by Bonferroni.
    threshold = _threshold(rows[:1])
    overall = _judged(rows[0], threshold)
    levels = [_judged(row, _threshold(rows[1:])) for row in rows[1:]]
    resolution_m = None
    if differences.testable(*whole):
        resolution_m = differences.bias_contrast(*whole).margin(threshold) * METRES_PER_RTT_PS
    in_sample = _in_sample_notes(a, b)
    return Comparison(
        a_name=a.name,
        a_source=a.source,
        b_name=b.name,
        b_source=b.source,
        quantity="error" if with_truth else "range",
        verdict=overall_verdict(overall, levels),
        summary=summarise(overall, levels, sessions, resolution_m),
        overall=overall,
        levels=levels,
        sessions=sessions,
        in_sample=bool(in_sample),
        notes=in_sample
        + _notes(a, b, with_truth, levels)
        + _sample_notes(both)
        + _leak_notes(a, b),
    )


def _sessions(
    whole: list[Sample],
    with_truth: bool,
    step_ps: float | None,
) -> tuple[Sessions, dict[str, float]]:
    """Return the sessions' anatomy, and a p-value for each way in which it can differ."""
    if not differences.testable(*whole):
        return Sessions(a=None, b=None, classifier=None), {}
    a, b = (traits(sample, step_ps) for sample in whole)
    classifier = classify(a.table(), b.table())
    sides = (anatomy(sample, one, with_truth) for sample, one in zip(whole, (a, b), strict=True))
    found = p_values(a, b) | ({"classifier": classifier.p_value} if classifier else {})
    return Sessions(a=next(sides), b=next(sides), classifier=classifier), found


def _threshold(rows: list[Row]) -> float:
    return differences.FALSE_ALARM_RATE / 2 / max(sum(len(row.p_values) for row in rows), 1)


def _judged(row: Row, threshold: float) -> Row:
    if names := differences.named_differences(row.p_values, threshold):
        return replace(row, verdict="different", differences=names)
    return replace(row, verdict="indistinguishable") if "bias" in row.p_values else row


def _level_row(
    band: Band,
    both: tuple[Observations, Observations],
    reference_ps: float | None,
    step_ps: float | None,
) -> Row:
    a, b = (seen.sample(band.select(seen), reference_ps) for seen in both)
    powers = np.concatenate([seen.power_dbm[band.select(seen)] for seen in both])
    span = f"{band.high_dbm}" + (f" to {band.low_dbm}" if band.low_dbm < band.high_dbm else "")
    width = f", {band.bandwidth_mhz or '?'} MHz" if band.split else ""
    row = _row(f"{span} dBm{width}", a, b, step_ps)
    return replace(row, rssi_dbm=round(float(powers.mean()), 2), bandwidth_mhz=band.bandwidth_mhz)


def _row(label: str, a: Sample, b: Sample, step_ps: float | None) -> Row:
    sides = _side(a, step_ps), _side(b, step_ps)
    a_cells, b_cells = (side._cells for side in sides)
    difference = None
    if differences.testable(a, b):
        bias = differences.bias_contrast(a, b)
        value, margin = bias.value * METRES_PER_RTT_PS, bias.margin(0.05) * METRES_PER_RTT_PS
        difference = Estimate(value=value, low=value - margin, high=value + margin)
    return Row(
        label=label,
        rssi_dbm=None,
        bandwidth_mhz=None,
        a=sides[0],
        b=sides[1],
        distances=distances(a, b, a_cells, b_cells) if a_cells and b_cells else None,
        noise_floor=noise_floor(a_cells, stream(0, "noise floor")) if a_cells else None,
        bias_difference_m=difference,
        p_values=differences.p_values(a, b, step_ps),
        verdict="inconclusive",
        differences=[],
    )


def _side(sample: Sample, step_ps: float | None) -> Side:
    side = Side(
        sessions=sample.sessions,
        failed_sessions=sample.failed,
        failure_rate=sample.failed / sample.sessions if sample.sessions else None,
        frames=sample.values_ps.size,
    )
    if not side.frames:
        return side
    cells, metres = to_cells(sample, step_ps), sample.values_ps * METRES_PER_RTT_PS
    quantiles_m = cells.quantiles(np.array([0.05, 0.5, 0.95]), cells.counts) * METRES_PER_RTT_PS
    q05_m, median_m, q95_m = quantiles_m.tolist()
    interval = mean_of(sample, metres).interval() if sample.clusters > 1 else None
    return replace(
        side,
        bias_m=float(metres.mean()),
        bias_interval_m=(interval.low, interval.high) if interval else None,
        std_m=float(metres.std(ddof=1)) if side.frames > 1 else None,
        q05_m=q05_m,
        median_m=median_m,
        q95_m=q95_m,
        _cells=cells,
    )


def _leak_notes(*captures: Capture) -> list[str]:
    swept = (one for one in captures if one.points["attenuation_db"].drop_null())
    return [f"{c.name}: {leak.warning()}." for c in swept for leak in find_leaks(c, observe(c))[0]]


def _sample_notes(both: tuple[Observations, Observations]) -> list[str]:
    a, b = (float(np.median(seen.averaged)) if seen.averaged.size else np.nan for seen in both)
    placed = [np.isfinite(seen.power_dbm[seen.session]) for seen in both]
    cases = {
        f"A's rows are means of {a:g} frames and B's of {b:g}, so expect their spreads to "
        "differ.": abs(a - b) > 0.2 * min(a, b),
        "Some sessions have no RSSI. They count overall, but in no level.": any(
            known.any() and not known.all() for known in placed
        ),
    }
    return [note for note, applies in cases.items() if applies]


def _notes(a: Capture, b: Capture, with_truth: bool, levels: list[Row]) -> list[str]:
    notes = [f"{capture.name} is incomplete." for capture in (a, b) if not capture.complete]
    if not with_truth:
        notes.append(
            "A true distance is missing, so measured ranges are compared instead of errors. "
            "Import with --distance to compare errors."
        )
    if unjudged := sum(row.verdict == "inconclusive" for row in levels):
        notes.append(
            f"At {unjudged} of {len(levels)} levels a capture has too few sessions with frames for "
            "their errors to be judged."
        )
    if a.provenance["id"] == b.provenance["id"]:
        notes.append("These are the same capture.")
    return notes


def _in_sample_notes(a: Capture, b: Capture) -> list[str]:
    notes = []
    for real, simulated in ((a, b), (b, a)):
        origin = simulated.provenance.get("model", {}).get("fitted_on")
        if origin and (
            origin["capture_id"] == real.provenance["id"]
            or set(origin.get("digests", [])) & set(digests(real))
        ):
            notes.append(
                f"The model behind {simulated.name} was fitted to {real.name}, so this shows how "
                "well it describes that capture, not how well it predicts another."
            )
    return notes
