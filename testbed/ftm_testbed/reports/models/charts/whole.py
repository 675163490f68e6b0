"""A model as a whole: its levels, its losses, and some sessions. Its parts follow those."""

import numpy as np

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.error_model import ErrorModel, Level
from ftm_sim.models.links import Heard, Links, Rows, SetUp
from ftm_sim.models.sampler import Sampler
from ftm_testbed.reports.marks import Figure
from ftm_testbed.reports.models.charts.parts import part_figures
from ftm_testbed.reports.models.charts.plots import (
    POWER,
    Plot,
    Point,
    band_name,
    distributions,
    evenly,
)
from ftm_testbed.reports.models.views import moments_ps
from ftm_testbed.reports.traces import LONGEST_TRACE, Trace, traces_chart

_SESSIONS = 6
_DRAWN_FRAMES = 32
_SEED = 0


def figures(model: ErrorModel) -> list[Figure]:
    """Return the charts that this model has parts for."""
    origin = f"model {model.name} ({model.source} data)"
    levels = sorted(model.levels, key=lambda one: (one.bandwidth_mhz or 0, one.rssi_dbm or 0))
    found = [
        _levels(levels).figure(origin),
        _distributions(levels, origin),
        _losses(levels).figure(origin),
        _multipath(model, origin),
        *part_figures(model.structure, origin),
        _recorded(model).figure(origin),
        _sessions(model, origin),
    ]
    return [figure for figure in found if figure]


def _axis(levels: list[Level]) -> list[float | str]:
    """If a level has no power, all are set out by name."""
    powers_dbm = [level.rssi_dbm for level in levels]
    known: list[float | str] = [one for one in powers_dbm if one is not None]
    if len(known) == len(levels):
        return known
    return ["any" if one is None else f"{one:g}" for one in powers_dbm]


def _levels(levels: list[Level]) -> Plot:
    points = []
    for level, x in zip(levels, _axis(levels), strict=True):
        mean_ps, std_ps = moments_ps(level)
        if mean_ps is not None and std_ps is not None:
            ends_m = (METRES_PER_RTT_PS * (mean_ps + side * std_ps) for side in (0, -1, 1))
            points.append(Point(band_name(level.bandwidth_mhz), x, *ends_m))
    return Plot(
        name="error-against-power",
        title="Error against RSSI",
        caption="Each point is a level's mean error, and its bar is one standard deviation to "
        "either side.",
        x=POWER,
        y="error (m)",
        legend="bandwidth",
        points=points,
    )


def _losses(levels: list[Level]) -> Plot:
    several = len({level.bandwidth_mhz for level in levels}) > 1
    points = [
        Point(what + f", {band_name(level.bandwidth_mhz)}" * several, x, 100 * rate)
        for what, field in (("failed sessions", "failure_rate"), ("lost frames", "frame_loss_rate"))
        for level, x in zip(levels, _axis(levels), strict=True)
        if (rate := getattr(level, field)) is not None
    ]
    alone = {point.series for point in points}
    return Plot(
        name="failures-against-power",
        title="Failures and lost frames",
        caption="The share of sessions that give no range, and of frames lost in the others.",
        x=POWER,
        y=f"{alone.pop() if len(alone) == 1 else 'share'} (%)",
        legend="loss",
        points=points if any(point.y for point in points) else [],
    )


def _distributions(levels: list[Level], origin: str) -> Figure:
    widths = list(dict.fromkeys(level.bandwidth_mhz for level in levels if level.error))
    shapes = {}
    for width in widths:
        own = [(one, one.error) for one in levels if one.error and one.bandwidth_mhz == width]
        for place in evenly(len(own), max(6 // len(widths), 2)):
            level, error = own[place]
            name = _power_name(level.rssi_dbm)
            shapes[name + f", {band_name(width)}" * (len(widths) > 1)] = error, 1.0
    return Figure(
        "distributions",
        "Distributions",
        "The distribution that was fitted at some of the levels, before rounding to the radio's "
        "steps. Where it fits poorly, its mean and spread differ from those observed. "
        "Dots mark 5, 50 and 95 %.",
        *distributions(shapes, "level", "error (m)", origin, cumulative=True),
    )


def _multipath(model: ErrorModel, origin: str) -> Figure | None:
    if model.multipath is None:
        return None
    return Figure(
        "multipath",
        "Multipath",
        "Over the air each place adds a bias from this distribution. Places "
        f"{model.multipath.spacing_m:g} m apart are independent. Dots mark 5, 50 and 95 %.",
        *distributions({"multipath": (model.multipath.error, 1.0)}, "part", "bias (m)", origin),
    )


def _errors_m(bursts_ps: list[list[int]]) -> Floats:
    return np.concatenate(bursts_ps) * METRES_PER_RTT_PS


def _recorded(model: ErrorModel) -> Plot:
    sessions = [(one.rssi_dbm, one) for one in model.recorded if one.rssi_dbm is not None]
    points = [
        Point(band_name(one.bandwidth_mhz), power_dbm, float(_errors_m(one.bursts_ps).mean()))
        for power_dbm, one in sorted(sessions, key=lambda pair: pair[0])
    ]
    return Plot(
        name="recorded-sessions",
        title="The recorded sessions",
        caption="Each point is the mean error of a session that the model plays back.",
        x=POWER,
        y="error (m)",
        legend="bandwidth",
        points=points,
        loose=list({point.series for point in points}),
    )


def _sessions(model: ErrorModel, origin: str) -> Figure | None:
    if model.recorded:
        recorded = sorted(model.recorded, key=lambda one: one.rssi_dbm or 0)
        chosen = [recorded[place] for place in evenly(len(recorded), _SESSIONS)]
        sessions = [
            (_power_name(one.rssi_dbm), _errors_m(one.bursts_ps)[:LONGEST_TRACE]) for one in chosen
        ]
        caption = "Some of the recorded sessions, from the weakest to the strongest."
    else:
        sessions, caption = _drawn(model)
    traces = [
        Trace("", f"{place}: {name}", errors_m)
        for place, (name, errors_m) in enumerate(sessions, start=1)
        if len(errors_m) > 1
    ]
    if not traces:
        return None
    chart = traces_chart(traces, [""], "frame", "error", origin)
    return Figure("sessions", "Single sessions, frame by frame", caption, *chart)


def _power_name(power_dbm: float | None) -> str:
    return "any power" if power_dbm is None else f"{round(power_dbm, 1):g} dBm"


def _drawn(model: ErrorModel) -> tuple[list[tuple[str, Floats]], str]:
    sampler = Sampler(model, None)
    levels = [level.rssi_dbm for level in sampler.table if level.error]
    places = np.linspace(0, len(levels) - 1, _SESSIONS).round().astype(int)
    names = [_power_name(levels[place]) for place in places]
    power_dbm, set_ups = np.array([levels[place] or 0.0 for place in places]), [SetUp()] * _SESSIONS
    law = sampler.structure and sampler.structure.path_loss
    if law and law.assumed and law.range_m:
        distances_m = np.linspace(law.range_m[1], law.range_m[0], _SESSIONS)
        names = [f"{distance_m:.1f} m" for distance_m in distances_m]
        power_dbm, set_ups = law.at(distances_m), [SetUp(distance_m=one) for one in distances_m]
    links = Links(
        power_dbm=power_dbm,
        over=model.over or "air",
        room=np.arange(_SESSIONS),
        set_up=np.arange(_SESSIONS),
        set_ups=set_ups,
        heard=Heard(power_dbm, np.zeros(_SESSIONS)),
        run_ps=np.zeros(_SESSIONS),
    )
    rows = Rows(link=np.arange(_SESSIONS).repeat(_DRAWN_FRAMES))
    drawn = draw_sessions(sampler, links, rows, np.random.default_rng(_SEED))
    errors_m = drawn.rtt_ps.reshape(_SESSIONS, -1) * METRES_PER_RTT_PS
    width = sampler.table[0].bandwidth_mhz
    caption = (
        f"Sessions drawn from the model{f' at {width} MHz' * bool(width)} with seed {_SEED}, from "
        "the weakest link to the strongest. They are simulated, and no frame is lost."
    )
    return list(zip(names, errors_m, strict=True)), caption
