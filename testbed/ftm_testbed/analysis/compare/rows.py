"""Compare the two sides in some of their sessions: one row of a comparison."""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Integers
from ftm_sim.models.error_model import Estimate
from ftm_testbed.analysis.compare import differences
from ftm_testbed.analysis.compare.agreement import agreement_of, bounds, noise_floor, slice_up
from ftm_testbed.analysis.compare.design.chance import FEWEST_UNITS, Scales
from ftm_testbed.analysis.compare.design.pairing import TIME, Pairing
from ftm_testbed.analysis.compare.design.pool import Frames, renumbered
from ftm_testbed.analysis.compare.distances import Distances, Tally, ks_distance, wasserstein_m
from ftm_testbed.analysis.compare.result import Row, Side

#: More sessions than this would slow the tests down, and add little to what they can show.
MOST_TESTED = 10_000
#: A shift is likely to be noticed once it would reach about this p-value.
_NOTICED = differences.FALSE_ALARM_RATE / 12


def row_of(
    label: str, pairing: Pairing, sessions: Integers, tolerance_m: float, most: int = MOST_TESTED
) -> tuple[Row, float | None]:
    """Return the row, with p-values but no verdict, and the shift that would just be noticed.

    The figures are those of all the sessions, and the tests and bounds those of at `most` so many.
    """
    pool, strata = pairing.pool, pairing.strata(sessions)
    frames, failed = pool.frames.of(sessions), pool.failed[sessions]
    split, weights = (
        len(sessions) - int(strata.is_b.sum()),
        strata.weights(frames.rows.astype(float)),
    )
    middle, weights = frames.rows[:split].sum(), weights.repeat(frames.rows)
    units = _units(pairing, sessions)
    tallies, sides = [], []
    for own, its in zip(np.s_[:split, split:], np.s_[:middle, middle:], strict=True):
        count, lost = len(failed[own]), int(failed[own].sum())
        side = Side(
            sessions=count,
            failed_sessions=lost,
            failure_rate=lost / count if count else None,
            frames=int(frames.rows[own].sum()),
        )
        if side.frames:
            part = Frames(
                values_m=frames.values_m[its], rssi_dbm=frames.rssi_dbm[its], rows=frames.rows[own]
            )
            tallies.append(Tally.of(part.values_m, weights[its]))
            side = _described(side, part, tallies[-1], units[own], pool.step_m)
        sides.append(side)
    a, b = sides
    tested = pairing.sample(sessions, most, strata)
    layout, frames = (
        pairing.layout(tested),
        frames if tested is sessions else pool.frames.of(tested),
    )
    scales = Scales(layout, frames.rows.astype(float))
    lacks, of_failures = scales.too_few(), differences.of_failures(pool.failed[tested], layout)
    row = Row(label=label, a=a, b=b, p_values=of_failures, _lacks=lacks)
    if a._cells is None or b._cells is None:
        return row, None
    plain_m, apart_m = wasserstein_m(*tallies)
    row = replace(
        row, distances=Distances(wasserstein_m=plain_m, ks=ks_distance(a._cells, b._cells))
    )
    # At a place or two that both sides have, or for a short time, the distance is still known.
    if lacks and lacks not in {TIME, *(one.unit for one in pairing.shared)}:
        return row, None
    slices = slice_up(frames, scales, pool.step_m)
    least_m, bias = differences.least_error_m(scales, frames, pool.step_m), slices.bias
    shift_m = float(np.diff([one.weights @ one.values_m for one in tallies])[0])
    margin_m, apart = bias.margin(0.05, least_m), bounds(slices, apart_m)
    row = replace(
        row,
        apart_m=apart,
        agreement=agreement_of(apart, tolerance_m),
        noise_floor=noise_floor(slices),
        bias_difference_m=Estimate(value=shift_m, low=shift_m - margin_m, high=shift_m + margin_m),
        p_values=row.p_values | differences.of_errors(frames, layout.is_b, scales, slices, least_m),
    )
    return row, bias.margin(_NOTICED, least_m)


def _units(pairing: Pairing, sessions: Integers) -> Integers:
    """What a side's own mean rests on: places if there are enough, or else sessions."""
    found = (renumbered(one.units[sessions]) for one in pairing.whole)
    enough = (one for one in found if one.max(initial=0) + 1 >= FEWEST_UNITS)
    return next(enough, np.arange(len(sessions)))


def _described(
    side: Side, frames: Frames, tally: Tally, unit: Integers, step_m: float | None
) -> Side:
    cells, mean_m = tally.cells(step_m), float(frames.values_m.mean())
    quantiles_m = cells.quantiles(np.array([0.05, 0.5, 0.95]), cells.counts) * METRES_PER_RTT_PS
    q05_m, median_m, q95_m = quantiles_m.tolist()
    rows, sums_m = np.bincount(unit, frames.rows), np.bincount(unit, frames.sums(frames.values_m))
    interval_m = None
    if (count := np.count_nonzero(rows)) > 1:
        without_each_m = ((sums_m.sum() - sums_m) / (side.frames - rows))[rows > 0]
        margin_m = float(stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * without_each_m.var()))
        interval_m = mean_m - margin_m, mean_m + margin_m
    return replace(
        side,
        bias_m=mean_m,
        bias_interval_m=interval_m,
        std_m=float(frames.values_m.std(ddof=1)) if side.frames > 1 else None,
        q05_m=q05_m,
        median_m=median_m,
        q95_m=q95_m,
        _cells=cells,
    )


def judged(rows: list[Row], share: float) -> list[Row]:
    """Give verdicts, with this share of the false alarms spread over all the rows' tests."""
    tests = [
        {name: p for name, p in row.p_values.items() if not row._lacks or name == "failure rate"}
        for row in rows
    ]
    threshold = differences.FALSE_ALARM_RATE * share / max(sum(map(len, tests)), 1)
    found = []
    for row, own in zip(rows, tests, strict=True):
        if names := differences.named_differences(own, threshold):
            found.append(replace(row, verdict="different", differences=names))
        else:
            found.append(row if row._lacks else replace(row, verdict="indistinguishable"))
    return found
