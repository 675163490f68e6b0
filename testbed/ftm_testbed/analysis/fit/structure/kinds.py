"""Fit the kinds of session: steady, spiky, on two levels, and so on.

A short session says little about its own kind, so no session is classified. Instead the chances of
the kinds, and how correlated each is, are moved until simulated sessions look like the real ones.
"""

import numpy as np
from scipy.special import chdtrc, expit, logit, ndtri

from ftm_sim.arrays import Floats
from ftm_sim.models.error_model import SHAPE_STD_PS, Curve, Distribution, Kind, Noise
from ftm_sim.models.noise import Textures, kind_chances
from ftm_testbed.analysis.fit.structure.layout import Seen

FEWEST_ROWS, _FEWEST_SESSIONS = 6, 15
_CHANCE = 0.002
_RAREST = 0.02
#: Each is two normals: the second one's weight, and its mean and scale in units of the first's.
_KINDS = {
    "steady": (0.5, 0.0, 1.0),
    "leaning long": (0.25, 1.8, 2.0),
    "leaning short": (0.25, -1.8, 2.0),
    "spiky both ways": (0.1, 0.0, 5.0),
    "spiky on the long side": (0.06, 6.0, 4.0),
    "spiky on the short side": (0.06, -6.0, 4.0),
    "on two levels": (0.5, 4.5, 1.0),
    "mostly on the lower of two levels": (0.2, 6.0, 1.3),
    "mostly on the upper of two levels": (0.2, -6.0, 1.3),
}
#: These need correlated noise. Each also says whether it is `only_fast`, and whether it `jumps`.
_SLOW_KINDS = {
    "wandering with spikes": ((0.12, 0.0, 7.0), True, False),
    "wandering with long spikes": ((0.1, 6.0, 5.0), True, False),
    "jumping": ((0.3, 1.0, 2.0), False, True),
    "jumping with spikes": ((0.12, 1.0, 6.0), True, True),
}
_AVERAGE = "of the usual shape"
# How far each sort of parameter is expected to lie from its start: a kind's log weight, its slope
# with the width and its share; then the share of all, its slope and its scatter, and the
# length and its scatter.
_LEEWAY = (1.5, 0.7, 1.5), (1.5, 1.5, 0.7, 1.0, 0.5)
_FIRST_SCATTER = 1.0
_LONGEST_STEP = 1.2
#: Without this, small differences between traits that are nearly the same would weigh the most.
_RIDGE = 0.7
#: Later steps are shortened by this each, so that the luck of the last simulation counts little.
_DAMPING = 0.8


def _shape(weight: float, mean: float, scale: float) -> Distribution:
    values = {
        "weight": 1 - weight,
        "loc1_ps": 0,
        "scale1_ps": 1,
        "loc2_ps": mean,
        "scale2_ps": scale,
    }
    std = (1 - weight + weight * scale**2 + weight * (1 - weight) * mean**2) ** 0.5
    return Distribution(family="mixture", parameters=values).rescaled(SHAPE_STD_PS / std, 0.0)


def _traits(seen: Seen) -> Floats:
    """A row for each session that is long enough: its size, order in time, and shape."""
    session, rows, z = seen.layout.session, seen.layout.rows, seen.scores
    first = rows.cumsum() - rows

    def means(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, first) / rows)

    def lagged(lag: int) -> Floats:
        """Each frame's step from the one `lag` before, or 0 if its session had not begun."""
        steps = np.zeros(len(z))
        steps[lag:] = np.abs(z[lag:] - z[:-lag]) * (session[lag:] == session[:-lag])
        return steps

    def in_order(values: Floats) -> Floats:
        apart = session * (np.ptp(values) + 1)
        return np.sort(values + apart) - apart

    ordered = in_order(z)
    least, q10, q25, q50, q75, q90, most = (
        ordered[first + np.rint(share * (rows - 1)).astype(np.int64)]
        for share in (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
    )
    steps, squares, gaps = lagged(1), z * z, np.diff(ordered, prepend=0)
    inner = (ordered > q10[session] + 1e-6) & (ordered <= q90[session] + 1e-6)
    early = np.arange(len(z)) < (first + rows // 2)[session]
    traits = [
        seen.log_std,
        means(steps**2),
        means(squares**2),
        means(squares * z),
        means(lagged(3) ** 2),
        in_order(steps)[first + (rows + 1) // 2],
        np.maximum.reduceat(steps, first),
        q75 - q25,
        most - q50,
        q50 - least,
        q90 + q10 - 2 * q50,
        np.maximum.reduceat(gaps * inner, first),
        np.abs(means(z * early)),
    ]
    return np.asarray(np.transpose(traits)[rows >= FEWEST_ROWS].round(3))


class Mixing:
    """Holds the real sessions' traits, and moves a noise's kinds towards them."""

    def __init__(self, real: Seen) -> None:
        self._real = _traits(real)
        self._steps = 0
        self._moved: dict[tuple[str, int], float] = {}

    def _features(self, simulated: Seen) -> tuple[Floats, Floats, Floats]:
        """Return the simulated sessions' features, and how far off the real ones' mean lies.

        Features are the traits' normal scores, their squares, and their products with the first
        three. The last result weighs them against each other.
        """
        made = _traits(simulated)
        both, known = np.vstack([made, self._real]), np.sort(made, axis=0)
        ranks = np.transpose(
            [
                np.searchsorted(ours, one, "left") + np.searchsorted(ours, one, "right")
                for ours, one in zip(known.T, both.T, strict=True)
            ]
        )
        scores = ndtri((ranks / (2 * len(made))).clip(0.01, 0.99))
        products = [scores[:, [first]] * scores[:, first + 1 :] for first in range(3)]
        features = np.hstack([scores[:, 1:], scores[:, 1:] ** 2, *products])
        features -= features[: len(made)].mean(axis=0)
        ours, theirs = features[: len(made)], features[len(made) :]
        spread = ours.T @ ours / len(made) + _RIDGE * np.eye(features.shape[1])
        weights = np.linalg.inv(spread) / (1 / len(ours) + 1 / len(theirs))
        return ours, theirs.mean(axis=0), weights

    def is_needed(self, simulated: Seen) -> bool:
        """Whether the real sessions differ beyond chance from these, which are all of one kind."""
        if len(self._real) < _FEWEST_SESSIONS:
            return False
        features, missed, weights = self._features(simulated)
        count = 1 / (1 / len(features) + 1 / len(self._real))
        freedom = (weights * (features.T @ features)).sum() / len(features) / count
        # The features have heavier tails than the chi-squared distribution takes them to have.
        return bool(chdtrc(freedom, missed @ weights @ missed / 1.15) < _CHANCE)

    def start(self, noise: Noise, average: Distribution) -> Noise:
        kinds = [Kind(name=_AVERAGE, error=average, weight=0.28)]
        kinds += [Kind(name=name, error=_shape(*one), weight=0.08) for name, one in _KINDS.items()]
        if noise.correlation:
            kinds += [
                Kind(name=name, error=_shape(*one), weight=0.08, only_fast=fast, jumps=jumps)
                for name, (one, fast, jumps) in _SLOW_KINDS.items()
            ]
        changes = {"kinds": kinds, "typical_ps": float(np.exp(self._real[:, 0].mean()).round(1))}
        if alike := noise.correlation:
            share = Curve(
                rssi_dbm=alike.share.rssi_dbm,
                values=np.clip(alike.share.values, 0.05, 0.97).tolist(),
            )
            alike = alike.model_copy(
                update={"share": share, "varies": _FIRST_SCATTER, "length_varies": _FIRST_SCATTER}
            )
        return noise.model_copy(update={**changes, "correlation": alike})

    def improve(self, noise: Noise, simulated: Seen, textures: Textures) -> Noise:
        """Take a Gauss-Newton step. How a parameter moves the mean features is their covariance
        with its score, the slope of the sessions' log probability.
        """
        features, missed, weights = self._features(simulated)
        scores, leeway = _scores(noise, textures)
        long = simulated.layout.rows >= FEWEST_ROWS
        slopes = features.T @ np.transpose([one[long] for one in scores.values()]) / len(features)
        moved, stiffness = np.array([self._moved.get(key, 0.0) for key in scores]), leeway**-2
        step = np.linalg.solve(
            slopes.T @ weights @ slopes + np.diag(stiffness),
            slopes.T @ weights @ missed - stiffness * moved,
        )
        step *= min(1, _LONGEST_STEP / np.abs(step / np.minimum(leeway, 1)).max(initial=1e-9))
        step *= _DAMPING ** max(self._steps - 2, 0)
        self._steps += 1
        self._moved |= zip(scores, (moved + step).tolist(), strict=True)
        return _stepped(noise, dict(zip(scores, step.tolist(), strict=True)))


def _scores(noise: Noise, textures: Textures) -> tuple[dict[tuple[str, int], Floats], Floats]:
    """Each parameter's score by session, under its kind's name and its place in _LEEWAY."""
    scores, chances = {}, kind_chances(noise, textures.width)
    draws, alike = textures.share_score, noise.correlation
    for number, kind in enumerate(noise.kinds):
        own = textures.kind == number
        scores[kind.name, 0] = own - chances[:, number]
        scores[kind.name, 1] = scores[kind.name, 0] * textures.width
        if alike and draws is not None:
            scores[kind.name, 2] = own * draws / alike.varies
    if alike and draws is not None:
        scores["", 0] = draws / alike.varies
        scores["", 1] = scores["", 0] * textures.width
        scores["", 2] = draws**2 - 1
    if alike and textures.length_score is not None:
        scores["", 3] = textures.length_score / alike.length_varies
        scores["", 4] = textures.length_score**2 - 1
    return scores, np.array([_LEEWAY[not name][sort] for name, sort in scores])


def _stepped(noise: Noise, step: dict[tuple[str, int], float]) -> Noise:
    def moved(value: float, name: str, sort: int) -> float:
        return round(float(np.clip(value + step.get((name, sort), 0.0), -8, 8)), 3)

    weights = np.array([one.weight * np.exp(step[one.name, 0]) for one in noise.kinds])
    kinds = [
        Kind(
            name=one.name,
            error=one.error,
            only_fast=one.only_fast,
            jumps=one.jumps,
            weight=float(f"{weight / weights.sum():.3g}"),
            with_width=moved(one.with_width, one.name, 1),
            slower=moved(one.slower, one.name, 2),
        )
        for one, weight in zip(noise.kinds, weights, strict=True)
    ]
    if alike := noise.correlation:
        shares = expit(logit(alike.share.values) + step["", 0]).clip(1e-3, 0.9999).round(4)
        stretch = np.exp(step["", 3])
        changes = {
            "length_frames": float(f"{alike.length_frames * stretch:.3g}"),
            "length_s": alike.length_s and float(f"{alike.length_s * stretch:.3g}"),
            "length_varies": round(
                float(np.clip(alike.length_varies * np.exp(step["", 4]), 0.5, 2)), 3
            ),
            "share": Curve(rssi_dbm=alike.share.rssi_dbm, values=shares.tolist()),
            "with_width": moved(alike.with_width, "", 1),
            "varies": round(float(np.clip(alike.varies * np.exp(step["", 2]), 0.5, 4)), 3),
        }
        alike = alike.model_copy(update=changes)
    return noise.model_copy(update={"kinds": kinds, "correlation": alike})


def without_rare_kinds(noise: Noise, textures: Textures) -> Noise:
    shares = kind_chances(noise, textures.width).mean(axis=0)
    kept = [noise.kinds[at] for at in np.argsort(-shares) if shares[at] >= _RAREST]
    return noise.model_copy(update={"kinds": kept})
