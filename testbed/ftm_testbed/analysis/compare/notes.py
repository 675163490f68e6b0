"""What a reader must know before trusting a comparison."""

import numpy as np

from ftm_testbed.analysis.statistics.leakage import find_leaks
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.capture.importers.doubts import import_doubts
from ftm_testbed.capture.origins import digests, origins, shares_data
from ftm_testbed.capture.reader import Capture


def was_fitted_to(origin: dict[str, object] | None, capture: Capture) -> bool:
    """`origin` is a model's `fitted_on`."""
    if not origin:
        return False
    theirs = origin.get("digests")
    same = isinstance(theirs, list) and shares_data(theirs, digests(capture))
    return same or origin["capture_id"] == capture.provenance["id"]


def in_sample_notes(a: Capture, b: Capture) -> list[str]:
    notes = []
    for real, simulated in ((a, b), (b, a)):
        parts = [simulated.provenance, *(one["provenance"] for one in origins(simulated))]
        if any(was_fitted_to(part.get("model", {}).get("fitted_on"), real) for part in parts):
            notes.append(
                f"The model behind {simulated.name} was fitted to {real.name}, so this shows how "
                "well it describes that capture, not how well it predicts another. "
                "`testbed validate` holds data out."
            )
    return notes


def notes_on(
    captures: tuple[Capture, Capture], both: tuple[Observations, Observations], *, with_truth: bool
) -> list[str]:
    a, b = (float(np.median(seen.averaged)) if seen.averaged.size else np.nan for seen in both)
    placed = [np.isfinite(seen.power_dbm[seen.session]) for seen in both]
    no_truth = sum(int((np.isnan(s.true_rtt_ps) & (s.frames_per_session > 0)).sum()) for s in both)
    lengths = (seen.frames_per_session[seen.frames_per_session > 0] for seen in both)
    rows_a, rows_b = (float(np.median(rows)) if rows.size else np.nan for rows in lengths)
    same = captures[0].provenance["id"] == captures[1].provenance["id"]
    cases = {
        **{f"{capture.name} is incomplete.": not capture.complete for capture in captures},
        "A true distance is missing, so measured ranges are compared instead of errors. To compare "
        "errors, give it to `testbed import --distance`.": not with_truth,
        f"{no_truth:,} of the sessions have no true distance, and are left out.": no_truth
        and with_truth,
        "These are the same capture.": same and captures[0].sessions.equals(captures[1].sessions),
        f"A's rows are means of {a:g} frames and B's of {b:g}, so expect their spreads to "
        "differ.": abs(a - b) > 0.2 * min(a, b),
        f"A typical session's number of rows is {rows_a:g} in A and {rows_b:g} in B. That alone "
        "can tell their sessions apart.": abs(rows_a - rows_b) >= min(rows_a, rows_b),
        "Some sessions have no RSSI. They count overall, but in no level.": any(
            known.any() and not known.all() for known in placed
        ),
    }
    leaks = (
        f"{capture.name}: {leak.warning()}."
        for capture, seen in zip(captures, both, strict=True)
        for leak in find_leaks(capture, seen)[0]
    )
    doubts = (doubt for capture in captures for doubt in import_doubts(capture))
    return [*dict.fromkeys(doubts), *(note for note, applies in cases.items() if applies), *leaks]
