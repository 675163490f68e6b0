"""Fit an error model to a capture."""

from dataclasses import replace

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.settings import nearest
from ftm_sim.models.error_model import ErrorModel, FittedOn, Level, RecordedSession, Structure
from ftm_testbed.analysis.fit.level_table import Effort, fit_levels, level_groups
from ftm_testbed.analysis.fit.recordings import record_sessions
from ftm_testbed.analysis.fit.structure.parts import FEWEST_SESSIONS, Circumstances, fit_structure
from ftm_testbed.analysis.statistics.burst_counts import burst_count_warnings
from ftm_testbed.analysis.statistics.circumstances import run_names, sweeps_power
from ftm_testbed.analysis.statistics.observations import Observations, budget_offset_db, group_means
from ftm_testbed.analysis.statistics.usable import usable_sessions
from ftm_testbed.capture.origins import check_one_path, digests, short_name
from ftm_testbed.capture.reader import Capture
from ftm_testbed.phrases import count
from ftm_testbed.steps import step

KINDS = ("structured", "levels", "recorded")


def check_kind(kind: str) -> None:
    if kind not in KINDS:
        raise InputError(f"--kind {kind}: {nearest(kind, KINDS)}")


def fit_model(
    capture: Capture, *, kind: str = "structured", keep_leaky: bool = False, quick: bool = False
) -> ErrorModel:
    """Fit a model to an open capture.

    A `quick` model is only to be drawn from: its levels have no intervals and no tests, and are
    plain normals unless errors are drawn from them.
    """
    check_one_path(capture)
    seen, notes = usable_sessions(capture, keep_leaky=keep_leaky)
    has_truth = seen.has_truth
    notes = _notes(capture, seen) + burst_count_warnings(capture) + notes
    seen = seen if has_truth else _with_assumed_truth(seen)
    effort: Effort = "full" if not quick else "family" if kind == "levels" else "normal"
    groups = level_groups(seen) or level_groups(seen, pooled=True)
    levels, problems = fit_levels(seen, groups, effort)
    if not any(level.error for level in levels) and len(levels) > 1:
        levels, problems = fit_levels(seen, level_groups(seen, pooled=True), effort)
    structure: list[Structure] = []
    recorded: list[RecordedSession] = []
    if kind == "recorded":
        levels, recorded, problems = record_sessions(seen, levels)
    if not any(level.error for level in levels):
        raise InputError(
            "\n".join([f"{capture.name} cannot be fitted:", *problems[:6], "Record more sessions."])
        )
    if kind == "structured":
        swept = sweeps_power(capture)
        of = Circumstances(
            has_truth=has_truth, over=capture.over, swept=swept, runs=run_names(capture)
        )
        with step("fitting the parts of the error"):
            structure = _structures(seen, levels, notes, of)
        notes += _notes_on_power(structure, of)
    if left_out := seen.rtt_ps.size - sum(one.evidence.frames for one in levels if one.evidence):
        notes.append(f"Left out {count(left_out, 'frame')} with no RSSI or no true distance.")
    return ErrorModel(
        version=2,
        name=short_name(capture),
        source=capture.source,
        over=capture.over,
        reference="truth" if has_truth else "strongest_level",
        averaged=seen.fewest_averaged,
        step_ps=seen.step_ps,
        rssi_std_db=_rssi_std_db(seen),
        levels=levels,
        structure=structure,
        recorded=recorded,
        fitted_on=FittedOn(
            capture=capture.name,
            capture_id=capture.provenance["id"],
            rf_path_digest=capture.provenance.get("rf_path_digest"),
            rssi_offset_db=budget_offset_db(seen.power_dbm, seen.expected_dbm),
            digests=digests(capture),
            has_multipath=has_truth and capture.over != "cable" and bool(np.ptp(seen.place)),
            responders=len({one.responder for one in seen.set_ups}),
            second_taps_db=_second_taps_db(capture),
        ),
        notes=notes + problems,
    )


def _with_assumed_truth(seen: Observations) -> Observations:
    """Take each place's mean at its strongest level for the truth there."""
    level = np.full(len(seen.failed), np.inf)
    for number, (_, chosen) in enumerate(level_groups(seen)):
        level[chosen] = number
    place, places = seen.place[seen.session], int(seen.place.max()) + 1
    strongest = np.full(places, np.inf)
    np.minimum.at(strongest, place, level[seen.session])
    there = level[seen.session] == strongest[place]
    truth_ps = group_means(seen.rtt_ps[there], place[there], places)
    return replace(seen, true_rtt_ps=np.nan_to_num(truth_ps)[seen.place])


def _structures(
    seen: Observations, levels: list[Level], notes: list[str], of: Circumstances
) -> list[Structure]:
    widths = dict.fromkeys(level.bandwidth_mhz for level in levels if level.error)
    found = []
    for width in widths:
        chosen = seen.measured() & (np.nan_to_num(seen.bandwidth_mhz) == (width or 0))
        if chosen.sum() >= FEWEST_SESSIONS:
            found.append(fit_structure(seen.only(chosen), width, of))
        else:
            notes.append(
                f"Telling the parts of the error apart needs {FEWEST_SESSIONS} sessions, so "
                f"{f'at {width} MHz ' * (len(widths) > 1)}frames are drawn independently."
            )
    return found


def _notes_on_power(structures: list[Structure], of: Circumstances) -> list[str]:
    """Say where errors from the air are put down to the power itself, as they are on a cable."""
    if of.wired or not any(one.follows_power and not one.path_loss for one in structures):
        return []
    cause = (
        "The power was swept on purpose"
        if of.swept
        else "The capture does not show how power falls with distance"
    )
    return [
        f"{cause}, so the errors follow the received power itself, as on a cable. Over the air, "
        "another antenna or transmit power will then look like a change of channel."
    ]


def _second_taps_db(capture: Capture) -> dict[str, float]:
    """Only a campaign has an RF path, on which its model could be mirrored."""
    if "rf_path_digest" not in capture.provenance:
        return {}
    least = capture.sessions.group_by("path").aggregate([("second_tap_db", "min")])
    return {row["path"] or "": row["second_tap_db_min"] or 0.0 for row in least.to_pylist()}


def _rssi_std_db(seen: Observations) -> float:
    """The scatter of RSSI within a session, before it is rounded to whole decibels."""
    means = group_means(seen.rssi_dbm, seen.session, len(seen.failed))
    residuals = (seen.rssi_dbm - means[seen.session])[np.isfinite(seen.rssi_dbm)]
    freedom = residuals.size - np.isfinite(means).sum()
    variance = residuals @ residuals / freedom if freedom > 0 else 0.0
    return round(float(np.sqrt(max(variance - 1 / 12, 0))), 3)


def _notes(capture: Capture, seen: Observations) -> list[str]:
    cases = {
        "The rig had a second tap, whose bias is in these errors. For another RF path or a "
        "stronger echo, simulate with a model from a plain cable.": bool(
            capture.points["second_tap_db"].drop_null()
        ),
        "The capture is incomplete.": not capture.complete,
        "The true distance is unknown, so errors are measured from the mean at the strongest "
        "level of each file and responder. That only holds if nothing moved. To fit true errors, "
        "import the files again with their true distance.": (not seen.has_truth),
        f"Each row is a mean of frames. The model describes the mean of {seen.fewest_averaged}, "
        "and scales other lengths of burst as if frames were independent.": (
            seen.fewest_averaged and (seen.averaged != 1).any()
        ),
        "The capture does not say how many frames each row is the mean of, so the model describes "
        "the rows as they are, whatever the length of a burst.": seen.fewest_averaged is None,
    }
    return [note for note, applies in cases.items() if applies]
