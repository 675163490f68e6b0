"""The mean error at each position, on a plan of the site."""

import altair as alt
import numpy as np

from ftm_testbed.analysis.summary.grouping import groups_of
from ftm_testbed.analysis.summary.places import coarse_cells, count_of, positions_m
from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.capture.columns import group_means, group_numbers
from ftm_testbed.capture.keys import has_key
from ftm_testbed.reports.captures import names
from ftm_testbed.reports.captures.charts.cuts import Sides
from ftm_testbed.reports.captures.views import mean_and_std
from ftm_testbed.reports.marks import Figure, Records, chart_of, signed, tips_of, with_tips
from ftm_testbed.reports.tables import TextTable

_FEWEST_POSITIONS = 4
_MOST_POSITIONS = 100
_MOST_PANELS = 6


def map_figure(sides: Sides, origin: str) -> Figure | None:
    records: Records = []
    for side, profile in list(sides.items())[:_MOST_PANELS]:
        records += _spots(profile, side if len(sides) > 1 else None)
    if len({(one["x"], one["y"]) for one in records}) < _FEWEST_POSITIONS:
        return None
    headers = ["panel", "x m", "y m", "frames", "error m"]
    table = TextTable(headers, [one.pop("row") for one in records], left=("panel",))
    records = [one | {"tip": tip} for one, tip in zip(records, tips_of(table), strict=True)]
    panels = list(dict.fromkeys(one["panel"] for one in records))
    spots_m = np.array([[one["x"], one["y"]] for one in records])
    # Both axes have one scale, and neither is squeezed to a line.
    longest_m = float(np.ptp(spots_m, axis=0).max())
    spans_m = np.maximum(np.ptp(spots_m, axis=0) + longest_m / 10, longest_m / 5)
    middles_m = (spots_m.min(axis=0) + spots_m.max(axis=0)) / 2
    columns = 1 if len(panels) == 1 else 2 if spans_m[0] > spans_m[1] else 3
    width, height = spans_m * min(540 / columns / spans_m[0], 300 / spans_m[1])
    x, y = (
        alt.Scale(domain=[middle - span / 2, middle + span / 2], nice=False, zero=False)
        for middle, span in zip(middles_m.tolist(), spans_m.tolist(), strict=True)
    )
    widest_m = max(float(np.quantile([abs(one["mean"]) for one in records], 0.98)), 0.01)
    shades = alt.Scale(scheme="blueorange", domain=[-widest_m, widest_m], clamp=True)
    dots = with_tips(chart_of(records)).mark_circle(
        size=60, opacity=1, stroke="#777", strokeWidth=0.5
    )
    chart = dots.encode(
        x=alt.X("x:Q", title="x (m)", scale=x),
        y=alt.Y("y:Q", title="y (m)", scale=y),
        color=alt.Color("mean:Q", title="mean error (m)", scale=shades),
    ).properties(width=round(width), height=round(height))
    facet = alt.Facet("panel:N", sort=panels, title=None)
    return Figure(
        "error-map",
        "Error by position",
        "Each dot is a position of the initiator, or the middle of several that lie close "
        "together. Orange ranges are too long, and blue ones too short.",
        signed(chart.facet(facet, columns=columns, spacing=14), origin),
        table,
    )


def _spots(profile: Profile, side: str | None) -> Records:
    """A single capture has a panel for each of its responders, if they are few."""
    capture, errors = profile.capture, profile.totals.error_m
    spots_m = positions_m(capture)
    known = np.isfinite(spots_m).all(axis=1) & (errors.count > 0)
    if not known.any():
        return []
    cell = group_numbers(np.ascontiguousarray(np.nan_to_num(spots_m).T))
    if count_of(cell) > _MOST_POSITIONS:
        cell = coarse_cells(spots_m, _MOST_POSITIONS)[0]
    titles, panel = [side or "all responders"], np.zeros(len(cell), np.int64)
    if side is None and has_key(capture, "responder"):
        groups = groups_of(capture, "responder")
        if len(groups.values) <= _MOST_PANELS:
            titles = [names.phrase("responder", one["responder"]) for one in groups.values]
            panel = groups.of_session
    cells = count_of(cell)
    spot, spots = (
        np.where(known, panel * cells + cell, len(titles) * cells),
        len(titles) * cells + 1,
    )
    merged = errors.merged(spot, spots)
    x_m, y_m = (group_means(axis_m, spot, spots).round(2).tolist() for axis_m in spots_m.T)
    return [
        {
            "panel": titles[n // cells],
            "x": x_m[n],
            "y": y_m[n],
            "mean": round(merged.mean[n].item(), 4),
        }
        | {
            "row": [
                *(titles[n // cells], f"{x_m[n]:.2f}", f"{y_m[n]:.2f}", f"{merged.count[n]:,.0f}"),
                mean_and_std(merged.moments(n), "+z.2f"),
            ]
        }
        for n in np.flatnonzero(merged.count[:-1]).tolist()
    ]
