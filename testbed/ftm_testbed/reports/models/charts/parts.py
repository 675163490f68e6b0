"""A chart for each part of a structured model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.error_model import SHAPE_STD_PS, Curve, Distribution, Structure
from ftm_sim.models.noise import kind_chances, log_factor
from ftm_testbed.reports.marks import Figure
from ftm_testbed.reports.models.charts.plots import POWER, Plot, Point, band_name, distributions

_LAGS = (1, 2, 3, 5, 8, 12, 16, 24, 32)
_OUTLIER_SHARES = (0, 10, 25, 50, 75, 90, 100)
_DISTANCE = "true distance (m)"


def part_figures(structures: Sequence[Structure], origin: str) -> Iterator[Figure]:
    for structure in structures:
        plots = (
            *_biases(structure),
            *_places(structure),
            *_noise(structure),
            *_extremes(structure),
        )
        figures = (
            *(_as_measured(plot, structure).figure(origin) for plot in plots),
            *_shapes(structure, origin),
        )
        band = band_name(structure.bandwidth_mhz)
        for figure in filter(None, figures):
            name, title = (
                f"{figure.name}-{band.replace(' ', '-').lower()}",
                f"{figure.title}, {band}",
            )
            yield replace(figure, name=name, title=title) if len(structures) > 1 else figure


def _as_measured(plot: Plot, structure: Structure) -> Plot:
    """The curves of a radio that gives no RSSI follow distance, by an assumed path loss."""
    law = structure.path_loss
    if law is None or not law.assumed or plot.x != POWER:
        return plot
    points = [
        one if isinstance(one.x, str) else one._replace(x=round(float(law.distance_m(one.x)), 2))
        for one in reversed(plot.points)
    ]
    return replace(plot, x=_DISTANCE, points=points, name=plot.name.replace("power", "distance"))


def _by_name(values: dict[str, float]) -> list[tuple[str, float]]:
    """Shorter names come first, which puts channel 2 before channel 10."""
    return sorted(values.items(), key=lambda item: (len(item[0]), item[0]))


def _power_name(structure: Structure, power_dbm: float | str | None) -> str:
    if power_dbm is None or isinstance(power_dbm, str):
        return "any power"
    law = structure.path_loss
    return f"{law.distance_m(power_dbm):.1f} m" if law and law.assumed else f"{power_dbm:g} dBm"


def _axis(*curves: Curve) -> tuple[list[float], list[float | str]]:
    """Return the powers at which some curves bend, and their names on an axis."""
    powers_dbm = sorted({power_dbm for curve in curves for power_dbm in curve.rssi_dbm})
    return (powers_dbm, [*powers_dbm]) if powers_dbm else ([0.0], ["any"])


def _along(series: str, curve: Curve, scale: float, axis: Sequence[Curve]) -> list[Point]:
    powers_dbm, xs = _axis(*axis)
    values = (curve.at(powers_dbm) * scale).tolist()
    return [Point(series, x, value) for x, value in zip(xs, values, strict=True)]


def _biases(structure: Structure) -> Iterator[Plot]:
    trend, floor_ps = structure.mean_ps, structure.floor_ps
    points = _along("mean", trend, METRES_PER_RTT_PS, [trend])
    if floor_ps is not None:
        ends = dict.fromkeys([points[0].x, points[-1].x])
        points += [Point("floor", x, floor_ps * METRES_PER_RTT_PS) for x in ends]
    yield Plot(
        name="trend",
        title="The trend of the mean",
        caption="The mean error before offsets and biases. It is level beyond its ends."
        + " No error falls below the floor, before offsets and outliers." * (floor_ps is not None),
        x=POWER,
        y="error (m)",
        legend="part",
        points=points,
    )
    runs = {"run": structure.runs.offsets_ps} if structure.runs else {}
    for kind, offsets_ps in (structure.offsets_ps | runs).items():
        yield Plot(
            name=f"offset-by-{kind}",
            title=f"Offset by {kind}",
            caption=f"What each {kind} that was measured adds to the error.",
            x=kind,
            y="offset (m)",
            bars=True,
            legend="part",
            points=[Point("", name, one * METRES_PER_RTT_PS) for name, one in _by_name(offsets_ps)],
        )
    biases = _bias_parts(structure)
    scales = [scale for _, scale in biases.values()]
    yield Plot(
        name="bias-against-power",
        title="Bias of places and of sessions",
        caption="The standard deviation of a bias that all frames of a place, or of a session, "
        "share. Averaging them does not remove it.",
        x=POWER,
        y=f"std of the {next(iter(biases)) if len(biases) == 1 else 'bias'} (m)",
        legend="part",
        points=[
            point
            for name, (error, scale) in biases.items()
            for point in _along(name, scale, error.moments_ps()[1] * METRES_PER_RTT_PS, scales)
        ],
    )


def _bias_parts(structure: Structure) -> dict[str, tuple[Distribution, Curve]]:
    parts = {}
    if structure.position:
        parts["position bias"] = structure.position.error, structure.bias_scale
    if structure.session:
        parts["session bias"] = (
            structure.session,
            structure.session_scale or structure.bias_scale,
        )
    return parts


def _places(structure: Structure) -> Iterator[Plot]:
    places = sorted(structure.places, key=lambda place: place.distance_m)
    if (law := structure.path_loss) is not None and not law.assumed:
        near_m, far_m = law.range_m or (1.0, 30.0)
        line_m = np.geomspace(max(near_m, 0.1), max(far_m, 0.2), 12).round(2).tolist()
        heard = [Point("place", p.distance_m, p.rssi_dbm) for p in places if p.rssi_dbm is not None]
        yield Plot(
            name="path-loss",
            title="Path loss",
            caption="How the power fell with distance in the fitted run.",
            x=_DISTANCE,
            y=POWER,
            legend="part",
            points=[*(Point("path loss", x, float(law.at(x))) for x in line_m), *heard],
            loose=["place"],
            from_zero=False,
        )
    yield Plot(
        name="places",
        title="The measured places",
        caption="The bias that the model keeps for each place that was measured, on top of the "
        "trend and the offsets.",
        x=_DISTANCE,
        y="bias (m)",
        legend="part",
        points=[
            Point("", one.distance_m, one.bias_ps * scale * METRES_PER_RTT_PS)
            for one in places
            for scale in [
                1 if one.rssi_dbm is None else structure.bias_scale.at(one.rssi_dbm).item()
            ]
        ],
        loose=[""],
    )


def _noise(structure: Structure) -> Iterator[Plot]:
    noise = structure.noise
    points = _along("", noise.std_ps, METRES_PER_RTT_PS, [noise.std_ps])
    caption = "The standard deviation from frame to frame in a median session."
    if noise.wider or noise.narrower:
        logs = log_factor(np.array([-1.645, 1.645]), noise.wider, noise.narrower, noise.pivot)
        low, high = np.exp(logs).tolist()
        widest_m = (noise.widest_ps or np.inf) * METRES_PER_RTT_PS
        points = [
            one._replace(low=one.y * low, high=min(one.y * high, max(widest_m, one.y)))
            for one in points
        ]
        caption += " Nine sessions in ten lie within the bar."
    yield Plot(
        name="noise",
        title="Noise",
        caption=caption,
        x=POWER,
        y="std of the noise (m)",
        legend="part",
        points=points,
    )
    for kind, factors in noise.factors.items():
        yield Plot(
            name=f"noise-by-{kind}",
            title=f"Noise by {kind}",
            caption=f"How many times wider the noise is with each {kind}.",
            x=kind,
            y="factor",
            legend="part",
            points=[Point("", name, factor) for name, factor in _by_name(factors)],
        )
    places = sorted(structure.places, key=lambda place: place.distance_m) if noise.by_place else []
    yield Plot(
        name="noise-by-place",
        title="Noise by place",
        caption="How many times wider the noise is at each place that was measured.",
        x=_DISTANCE,
        y="factor",
        legend="part",
        points=[Point("", one.distance_m, one.noise_factor) for one in places],
        loose=[""],
    )
    if (alike := noise.correlation) is not None:
        shares = _along("", alike.share, 1.0, [alike.share])
        ends = {_power_name(structure, p.x): p.y for p in (shares[0], shares[-1])}
        yield Plot(
            name="correlation",
            title="Correlation between frames",
            caption="How alike the noise of two frames of a typical session is.",
            x="lag (frames)",
            y="correlation",
            legend="at",
            points=[
                Point(name, lag, float(np.clip(share, 0, 1) * np.exp(-lag / alike.length_frames)))
                for name, share in ends.items()
                for lag in _LAGS
            ],
        )


def _extremes(structure: Structure) -> Iterator[Plot]:
    if (slips := structure.slips) is not None:
        rates = {
            0: 1 - slips.rate,
            1: slips.rate * (1 - slips.twice),
            2: slips.rate * slips.twice,
        }
        yield Plot(
            name="slips",
            title="Slips",
            caption="A slip adds a fixed length to a frame's range. This is how often it does in "
            "a median session.",
            x="slip (m)",
            y="frames (%)",
            bars=True,
            legend="part",
            points=[
                Point("", f"{times * slips.size_ps * METRES_PER_RTT_PS:+z.2f}", 100 * rate)
                for times, rate in rates.items()
                if rate
            ],
        )
    if (far := structure.outliers) is not None:
        sizes_m = np.percentile(far.sizes_ps, _OUTLIER_SHARES) * METRES_PER_RTT_PS
        yield Plot(
            name="outliers",
            title="Outliers",
            caption=f"Of all frames, {100 * far.rate:.2g} % are far off. This is how far.",
            x="outliers up to that size (%)",
            y="size (m)",
            legend="part",
            points=[Point("", *one) for one in zip(_OUTLIER_SHARES, sizes_m.tolist(), strict=True)],
        )


def _shapes(structure: Structure, origin: str) -> Iterator[Figure]:
    noise = structure.noise
    typical = float(np.median(noise.std_ps.values)) / SHAPE_STD_PS
    shapes = {_power_name(structure, one.rssi_dbm): (one.error, typical) for one in noise.shapes}
    if noise.kinds:
        chances = kind_chances(noise, np.zeros(1))[0]
        shapes = {
            f"{place}: {kind.name} ({100 * chance:.0f} %)": (kind.error, typical)
            for place, (kind, chance) in enumerate(zip(noise.kinds, chances, strict=True), start=1)
        }
    yield Figure(
        "noise-shapes",
        "Kinds of session" if noise.kinds else "The shape of the noise",
        "The noise from frame to frame, drawn at one typical width. Dots mark 5, 50 and 95 %.",
        *distributions(shapes, "kind" if noise.kinds else "at", "noise (m)", origin),
    )
    if biases := _bias_parts(structure):
        shapes = {name: (one, float(np.median(by.values))) for name, (one, by) in biases.items()}
        yield Figure(
            "bias-shapes",
            "The shape of the biases",
            "Each is drawn at a typical width. Dots mark 5, 50 and 95 %.",
            *distributions(shapes, "part", "bias (m)", origin),
        )
