"""Compare two captures: overall, level by level, and group by group."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ftm_drivers.errors import InputError
from ftm_sim.arrays import Integers
from ftm_testbed.analysis.compare import differences
from ftm_testbed.analysis.compare.agreement import DEFAULT_TOLERANCE_M, checked_tolerance
from ftm_testbed.analysis.compare.design.pairing import Pairing, pair
from ftm_testbed.analysis.compare.design.pool import POWER, pool_of
from ftm_testbed.analysis.compare.notes import in_sample_notes, notes_on
from ftm_testbed.analysis.compare.result import Comparison, Row, Sessions
from ftm_testbed.analysis.compare.rows import MOST_TESTED, judged, row_of
from ftm_testbed.analysis.compare.sessions.anatomy import Noise, anatomies
from ftm_testbed.analysis.compare.sessions.classifier import Classifier, classify
from ftm_testbed.analysis.compare.verdict import design_of, with_words
from ftm_testbed.analysis.statistics.levels import Band, choose_bands
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.capture.columns import first_rows, group_numbers
from ftm_testbed.capture.keys import Keys, group_by, has_key, varying_keys
from ftm_testbed.capture.reader import Capture
from ftm_testbed.steps import counted, step

_MOST_GROUPS = 1000
# Unless keys are named, these keep the tables short and the work small.
_MOST_KEYS, _MOST_VALUES = 3, 24


def compare_captures(
    a: Capture, b: Capture, *, tolerance_m: float = DEFAULT_TOLERANCE_M, by: Keys | None = None
) -> Comparison:
    """A is the reference: the noise floor is measured on it."""
    tolerance_m, both = checked_tolerance(tolerance_m), (observe(a), observe(b))
    pairing, in_sample = pair(pool_of((a, b), both)), in_sample_notes(a, b)
    notes = in_sample + notes_on((a, b), both, with_truth=pairing.pool.with_truth)
    bands, band = _bands(both, pairing)
    del both  # On a million frames this is a good part of the memory.
    groups = [
        row
        for keys in (_shared_keys(a, b) if by is None else [by])
        for row in _group_rows((a, b), keys, pairing, tolerance_m)
    ]
    levels = list(_level_rows(bands, band, pairing, tolerance_m))
    with step("comparing sessions"):
        overall, sessions, noticed_m = _overall(pairing, tolerance_m)
    # Half of the false alarms go to the tests of the whole, and half to those of its parts.
    [overall], parts = judged([overall], 0.5), judged(levels + groups, 0.5)
    differs = any(row.verdict == "different" for row in parts)
    found = Comparison(
        a_name=a.name,
        a_source=a.source,
        b_name=b.name,
        b_source=b.source,
        quantity="error" if pairing.pool.with_truth else "range",
        agreement=overall.agreement,
        tolerance_m=tolerance_m,
        verdict="different" if differs else overall.verdict,
        headline="",
        summary="",
        design=design_of(pairing),
        overall=overall,
        levels=parts[: len(levels)],
        groups=parts[len(levels) :],
        sessions=sessions,
        in_sample=bool(in_sample),
        notes=notes,
    )
    return with_words(found, noticed_m)


def compare_overall(a: Capture, b: Capture, *, classified: bool) -> tuple[Row, Classifier | None]:
    """Return only the distances and the classifier, for those who compare many times."""
    pairing = pair(pool_of((a, b), (observe(a), observe(b))))
    row, _ = row_of("overall", pairing, np.arange(len(pairing.pool.is_b)), DEFAULT_TOLERANCE_M)
    return row, classify(pairing) if classified and not row._lacks else None


def _overall(pairing: Pairing, tolerance_m: float) -> tuple[Row, Sessions, float | None]:
    pool = pairing.pool
    every = np.arange(len(pool.is_b))
    row, noticed_m = row_of("overall", pairing, every, tolerance_m)
    if not row.distances:
        return row, Sessions(a=None, b=None, classifier=None), noticed_m
    classifier = None if row._lacks else classify(pairing)
    tested = pairing.sample(every, MOST_TESTED)
    noise, found = Noise.of(pool.frames.of(tested), pool.step_m), row.p_values
    if not row._lacks:
        traits = {"spread within sessions": noise.stds_m, "correlation": noise.autocorrelations(1)}
        found = found | differences.of_traits(traits, pairing.layout(tested))
    if classifier:
        found = found | {"classifier": classifier.p_value}
    a, b = anatomies(noise, int((~pool.is_b[tested]).sum()), pool.with_truth)
    return replace(row, p_values=found), Sessions(a=a, b=b, classifier=classifier), noticed_m


def _bands(
    whole: tuple[Observations, Observations], pairing: Pairing
) -> tuple[list[Band], Integers]:
    """Return the levels of power, and the number of each session's level, or -1."""
    both = [seen.only(taken) for seen, taken in zip(whole, pairing.pool.taken, strict=True)]
    bands = choose_bands(both) if all(np.isfinite(one.power_dbm).any() for one in both) else []
    of_session = []
    for seen in both:
        # One session stands for all that have its rounded power and its bandwidth.
        alike = group_numbers([np.rint(seen.power_dbm), seen.bandwidth_mhz])
        few = seen.only(np.bincount(first_rows(alike), minlength=len(alike)) > 0)
        numbers = np.full(len(few.failed), -1, np.int16)
        for number, band in enumerate(bands):
            numbers[band.select(few)] = number
        of_session.append(numbers[alike])
    return bands, np.concatenate(of_session)


def _level_rows(
    bands: list[Band], of_session: Integers, pairing: Pairing, tolerance_m: float
) -> Iterator[Row]:
    # Two rigs may reach one level with different settings.
    pool, pairing = pairing.pool, pairing.without([POWER])
    for number, band in counted("comparing levels", list(enumerate(bands))):
        sessions = np.flatnonzero(of_session == number)
        span = f"{band.high_dbm}" + (f" to {band.low_dbm}" if band.low_dbm < band.high_dbm else "")
        width = f", {band.bandwidth_mhz or '?'} MHz" if band.split else ""
        row, _ = row_of(f"{span} dBm{width}", pairing, sessions, tolerance_m, _most(len(bands)))
        rssi_dbm = round(float(pool.power_dbm[sessions].mean()), 2)
        yield replace(row, rssi_dbm=rssi_dbm, bandwidth_mhz=band.bandwidth_mhz)


def _most(rows: int) -> int:
    """How many sessions to test in each of so many rows."""
    return max(MOST_TESTED // rows, MOST_TESTED // 20)


def _shared_keys(a: Capture, b: Capture) -> list[str]:
    """Return what varies in either capture, if they have several of its values in common."""
    keys = dict.fromkeys(key for one in (a, b) for key in varying_keys(one, _MOST_VALUES))
    found: dict[bytes, str] = {}
    for key in (key for key in keys if has_key(a, key) and has_key(b, key)):
        ours, theirs = (group_by(one, [key]) for one in (a, b))
        common = sum(values in theirs.values for values in ours.values)
        if common > 1 and max(len(ours.values), len(theirs.values)) <= 2 * _MOST_VALUES:
            found.setdefault(group_numbers([ours.of_session]).astype(np.int8).tobytes(), key)
    return list(found.values())[:_MOST_KEYS]


def _group_rows(
    captures: tuple[Capture, Capture], keys: Keys, pairing: Pairing, tolerance_m: float
) -> Iterator[Row]:
    a, b = (group_by(capture, keys) for capture in captures)
    if not a.keys:
        return
    if a.capture is not captures[0] or b.capture is not captures[1]:
        pairing = pair(pool_of((a.capture, b.capture), (observe(a.capture), observe(b.capture))))
    numbers: dict[tuple[Any, ...], int] = {}
    of_a, of_b = (
        np.array([numbers.setdefault(_rounded(one), len(numbers)) for one in side.values], int)
        for side in (a, b)
    )
    if len(numbers) > _MOST_GROUPS:
        raise InputError(
            f"--by {','.join(a.keys)} makes {len(numbers):,} groups, and at most {_MOST_GROUPS:,} "
            "can be compared; choose a key with fewer values"
        )
    group = pairing.pool.joined(of_a[a.of_session], of_b[b.of_session])
    for values, number in counted("comparing groups", list(numbers.items())):
        if (sessions := np.flatnonzero(group == number)).size:
            label = ", ".join("unknown" if one is None else _spelled(one) for one in values)
            row, _ = row_of(label, pairing, sessions, tolerance_m, _most(len(numbers)))
            yield replace(row, keys=dict(zip(a.keys, values, strict=True)))


def _rounded(values: dict[str, Any]) -> tuple[Any, ...]:
    return tuple(round(one, 3) if isinstance(one, float) else one for one in values.values())


def _spelled(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
