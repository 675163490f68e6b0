"""Each part of a structured model, in a sentence."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.phrases import count

if TYPE_CHECKING:
    from ftm_sim.models.error_model import Curve, Distribution, Slips, Structure

FAMILY_NAMES = {
    "normal": "normal",
    "exponnorm": "exp. normal",
    "johnson_su": "Johnson SU",
    "mixture": "two normals",
}
_Parts = Iterator[tuple[str, str]]


def metres(value_ps: float, sign: str = "") -> str:
    return f"{value_ps * METRES_PER_RTT_PS:{sign}z,.2f} m"


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if share >= 0.02 else 2}f} %"


def _along(structure: Structure, curve: Curve, words: Callable[[float], str]) -> str:
    strong, weak = words(curve.values[-1]), words(curve.values[0])
    if not curve.rssi_dbm or strong == weak:
        return strong
    ends_dbm, law = [curve.rssi_dbm[-1], curve.rssi_dbm[0]], structure.path_loss
    near, far = (f"{dbm:.0f} dBm" for dbm in ends_dbm)
    if law and law.assumed:
        near, far = (f"a distance of {one:.0f} m" for one in law.distance_m(ends_dbm))
    return f"{strong} at {near}, and {weak} at {far}"


def slip_words(slips: Slips, step_ps: float | None = None) -> str:
    ticks = f" ({count(round(abs(slips.size_ps) / step_ps), 'tick')})" if step_ps else ""
    side = "long" if slips.size_ps > 0 else "short"
    size = metres(abs(slips.size_ps))
    return f"reads {size}{ticks} too {side} in {_percent(slips.rate)} of its frames"


def found_parts(structure: Structure) -> dict[str, str]:
    """Return the parts that the structure has, by name."""
    return dict([*_biases(structure), *_noise(structure), *_extremes(structure)])


def _biases(structure: Structure) -> _Parts:
    def scatter(error: Distribution, curve: Curve) -> str:
        std_ps = error.moments_ps()[1]
        return "scatters by " + _along(structure, curve, lambda scale: metres(scale * std_ps))

    law = structure.path_loss
    if law and not law.assumed:
        yield (
            "path loss",
            f"{law.at_1_m_dbm:.0f} dBm at 1 m, with an exponent of {law.exponent:.1f}; places "
            f"scatter by {law.scatter_db:.0f} dB. The powers below are those of the fitted run",
        )
    trend = "trend with distance" if law and law.assumed else "trend with RSSI"
    mean = trend if structure.mean_ps.rssi_dbm else "mean"
    yield mean, _along(structure, structure.mean_ps, lambda value: metres(value, "+"))
    for kind, offsets in structure.offsets_ps.items():
        low, high = (metres(pick(offsets.values(), default=0), "+") for pick in (min, max))
        yield f"offset by {kind}", f"{low} to {high}, over {count(len(offsets), kind)}"
    if runs := structure.runs:
        gains = list(runs.gains_db.values())
        words = f"{metres(runs.std_ps)}, from {count(len(runs.offsets_ps), 'run')}"
        yield (
            "spread between runs",
            words + (f"; their gains span {np.ptp(gains):.1f} dB" if gains else ""),
        )
    if structure.position:
        yield "position bias", scatter(structure.position.error, structure.bias_scale)
    if places := structure.places:
        kept = "bias" if any(one.bias_ps for one in places) else "power and noise"
        yield "measured places", f"{len(places):,}, each with the {kept} that it had"
    if structure.session:
        yield (
            "session bias",
            scatter(structure.session, structure.session_scale or structure.bias_scale),
        )


def _noise(structure: Structure) -> _Parts:
    from ftm_sim.models.noise import kind_chances, log_factor

    noise = structure.noise
    families = ", ".join(dict.fromkeys(FAMILY_NAMES[one.error.family] for one in noise.shapes))
    yield "noise", _along(structure, noise.std_ps, metres) + f"; {families}" * (not noise.kinds)
    for kind, factors in noise.factors.items():
        low, high = (pick(factors.values(), default=1) for pick in (min, max))
        yield f"noise by {kind}", f"{low:.2f} to {high:.2f} times that"
    if noise.by_place:
        low, high = np.exp([-noise.by_place, noise.by_place])
        yield "noise by place", f"two places in three have {low:.2f} to {high:.2f} times that"
    if noise.wider or noise.narrower:
        ends = log_factor(np.array([-1.645, 1.645]), noise.wider, noise.narrower, noise.pivot)
        low, high = np.exp(ends)
        yield "noise by session", f"nine sessions in ten have {low:.2f} to {high:.2f} times that"
    if noise.kinds:
        shares = zip(kind_chances(noise, np.zeros(1))[0], noise.kinds, strict=True)
        ordered = sorted(((share, kind.name) for share, kind in shares), reverse=True)
        yield "kinds of session", "; ".join(f"{100 * s:.0f} % {name}" for s, name in ordered)
    if alike := noise.correlation:
        length = f"{alike.length_frames:.3g} frames"
        length = f"{alike.length_s * 1000:,.0f} ms" if alike.length_s else length
        share = _along(structure, alike.share, _percent)
        yield "correlation", f"the share of the noise that lasts about {length} is {share}"
    if follows := noise.follows_rssi:
        way = "longer" if follows.correlation < 0 else "shorter"
        unit = "burst" if follows.by_burst else "frame"
        yield (
            "coupling with RSSI",
            f"a weaker {unit} reads {way} (correlation {follows.correlation:+.2f})",
        )


def _extremes(structure: Structure) -> _Parts:
    if slips := structure.slips:
        twice = f", and twice that in {_percent(slips.rate * slips.twice)}" * bool(slips.twice)
        yield "slips", f"the radio {slip_words(slips)}{twice}"
    if far := structure.outliers:
        low, high = (metres(pick(far.sizes_ps), "+") for pick in (min, max))
        yield "outliers", f"{_percent(far.rate)} of the frames are off by {low} to {high}"
    if crowding := structure.crowding:
        least = metres(min(crowding.to_ps), "+")
        yield "crowding", f"sessions' levels are moved to where real ones crowd, from {least} up"
    if structure.floor_ps is not None:
        yield (
            "floor",
            f"no error is below {metres(structure.floor_ps, '+')}, but for outliers",
        )
