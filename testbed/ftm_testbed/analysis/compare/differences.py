"""Test whether two sides differ at all, and name the ways in which they do."""

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats, Mask
from ftm_testbed.analysis.compare.agreement import Slices
from ftm_testbed.analysis.compare.design.chance import Contrast, Scales
from ftm_testbed.analysis.compare.design.pairing import Layout
from ftm_testbed.analysis.compare.design.pool import Frames

#: The chance that a comparison of like with like reports any difference at all.
FALSE_ALARM_RATE = 0.01


def least_error_m(scales: Scales, frames: Frames, step_m: float | None) -> float:
    """No mean is known better than the rounding of its values allows."""
    rounding_m = (step_m or 0) * np.sqrt(scales.weights**2 @ frames.rows / 12)
    return max(float(rounding_m), METRES_PER_RTT_PS)


def of_errors(
    frames: Frames, is_b: Mask, scales: Scales, slices: Slices, least_m: float
) -> dict[str, float]:
    """Return p-values for the mean, the variance, and the shares above nine quantiles."""
    means_m = np.bincount(is_b, scales.weights * frames.sums(frames.values_m))
    squares = frames.sums((frames.values_m - means_m[is_b * 1].repeat(frames.rows)) ** 2)
    least_m2 = least_m**2 + 1e-3 * float(scales.weights @ squares)
    shares = slices.areas.combined(slices.cuts).p_values(1e-3)
    return {
        "bias": float(slices.bias.p_values(least_m, lumpy=False)[0]),
        "spread": float(scales.contrast(squares[:, None]).p_values(least_m2)[0]),
        "shape": min(1.0, float(shares.min()) * len(shares)),
    }


def of_failures(failed: Mask, layout: Layout) -> dict[str, float]:
    """An outage is a difference, not a drift, so stretches of time are no units here."""
    if not failed.any():
        return {}
    scales = Scales(layout, np.ones(len(failed)), in_time=False)
    if scales.too_few():
        return {}
    return {"failure rate": float(scales.contrast(failed[:, None].astype(float)).p_values(1e-6)[0])}


def shares_below(values: Floats) -> Floats:
    """Return each value's rank as a share of all. Equal values share theirs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    shares: Floats = (counts.cumsum() - counts / 2)[which] / len(values)
    return shares


def of_ranks(shares: Floats, layout: Layout) -> Contrast | None:
    """B's mean rank less A's, which is the area under the ROC curve less a half. NaN is unknown."""
    scales = Scales(layout, np.isfinite(shares) * 1.0)
    return None if scales.too_few() else scales.contrast(np.nan_to_num(shares)[:, None])


def of_traits(traits: dict[str, Floats], layout: Layout) -> dict[str, float]:
    """Rank the sessions of both sides by each trait."""
    found = {}
    for name, values in traits.items():
        shares, known = np.full(len(values), np.nan), np.isfinite(values)
        shares[known] = shares_below(values[known].round(6))
        if known.any() and np.ptp(shares[known]) and (ranks := of_ranks(shares, layout)):
            found[name] = float(ranks.p_values(1e-4)[0])
    return found


def named_differences(found: dict[str, float], threshold: float) -> list[str]:
    """Say what differs. A shift or a stretch moves the cuts too, so it is not also a shape."""
    names = []
    if any(found.get(name, 1.0) < threshold for name in ("bias", "spread", "shape")):
        names = [name for name in ("bias", "spread") if found[name] < FALSE_ALARM_RATE] or ["shape"]
    others = ("failure rate", "spread within sessions", "correlation")
    names += [name for name in others if found.get(name, 1.0) < threshold]
    if "spread" in names and "spread within sessions" in names:
        names.remove("spread within sessions")
    # The classifier notices all of those too, so it is named only where it stands alone.
    return names or ["classifier"] * (found.get("classifier", 1.0) < threshold)
