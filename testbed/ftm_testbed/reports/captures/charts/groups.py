"""Charts of groups: their error, their failures, and their range against the true distance."""

import re
from dataclasses import replace
from typing import Any

import altair as alt

from ftm_testbed.reports.captures import names
from ftm_testbed.reports.captures.charts.cuts import Cut, Mark, with_sides
from ftm_testbed.reports.marks import (
    CHART_SIZE,
    QUIET,
    Figure,
    Records,
    chart_of,
    colour,
    signed,
    tips_of,
    with_tips,
)
from ftm_testbed.reports.tables import TextTable

_WORDS = {"rssi_dbm": "power", "start_s": "time", "true_distance_m": "distance"}


def error_figure(
    cut: Cut, figure: str, domain: list[float] | None, origin: str, residual: bool = False
) -> Figure | None:
    """`figure` is `error_m` or `range_m`, and `domain` the scale that such charts share."""
    what, table = figure.removesuffix("_m"), cut.table()
    shown = "residual" if residual else what
    table = replace(
        table, headers=[f"{shown} m" if one == f"{what} m" else one for one in table.headers]
    )
    records = [
        record | _spread(mark.group[figure].mean, mark.group[figure].std)
        for mark, record in _records(cut, table)
        if mark.group[figure]
    ]
    if not records:
        return None
    scale = alt.Scale(zero=False) if domain is None else alt.Scale(domain=domain, nice=True)
    y = alt.Y("mean:Q", title=f"{shown} (m)", scale=scale)
    layers = _dots(cut, records, y, bars=True)
    if figure == "error_m":
        layers.insert(0, _zero_line())
    return Figure(
        *_named(cut, what),
        f"Each point is the mean {shown} of a group's frames, and its bar is one standard "
        f"deviation to either side. {cut.note}".rstrip(),
        signed(alt.layer(*layers).properties(**CHART_SIZE), origin),
        table,
    )


def failure_figure(cut: Cut, origin: str) -> Figure | None:
    """There is none unless the groups differ, and each failed session has its place on the axis."""
    shares = [mark.group["failed_sessions"] / mark.group["sessions"] for mark in cut.marks]
    unplaced = any(mark.x is None and mark.group["failed_sessions"] for mark in cut.marks)
    if len(set(shares)) < 2 or unplaced:
        return None
    whole = cut.table()
    counts = whole.columns(list(range(len(cut.keys) + cut.several + 2)))
    rows = [[*row, f"{100 * share:.1f}"] for row, share in zip(counts.rows, shares, strict=True)]
    table = replace(counts, headers=[*counts.headers, "failed %"], rows=rows)
    records = [
        record | {"mean": round(100 * mark.group["failed_sessions"] / mark.group["sessions"], 3)}
        for mark, record in _records(cut, table)
    ]
    layers = _dots(cut, records, alt.Y("mean:Q", title="failed sessions (%)"), bars=False)
    return Figure(
        *_named(cut, "failures"),
        f"The share of sessions that gave no range. {cut.note}".rstrip(),
        signed(alt.layer(*layers).properties(**CHART_SIZE | {"height": 160}), origin),
        table,
    )


def range_figure(cut: Cut, origin: str) -> Figure | None:
    """The cut is along the true distance."""
    cut = replace(cut, marks=[one for one in cut.marks if one.group["error_m"]])
    if len({mark.x for mark in cut.marks}) < 2:
        return None
    rows = [
        [
            f"{mark.x:.2f}",
            f"{mark.group['frames']:,}",
            f"{mark.group['range_m'].mean:.2f}",
            "-" if (std := mark.group["error_m"].std) is None else f"{std:.2f}",
        ]
        for mark in cut.marks
    ]
    table = TextTable(["true m", "frames", "mean range m", "std of error m"], rows)
    table = with_sides(table, [mark.side for mark in cut.marks]) if cut.several else table
    records = [
        record | _spread(mark.group["range_m"].mean, mark.group["error_m"].std)
        for mark, record in _records(cut, table)
    ]
    ends = [0.0, max(record["x"] for record in records)]
    truth = chart_of([{"x": x, "mean": x, "tip": "measured = true"} for x in ends])
    line = with_tips(truth).mark_line(color="#888", strokeWidth=1, strokeDash=[4, 3])
    y = alt.Y("mean:Q", title="measured range (m)")
    layers = [line.encode(x="x:Q", y=y), *_dots(cut, records, y, bars=True)]
    return Figure(
        "range-against-distance",
        "Measured against true distance",
        "Each point is a mean range, and its bar is one standard deviation of the error to either "
        f"side. A perfect radio would lie on the dashed line. {cut.note}".rstrip(),
        signed(alt.layer(*layers).properties(**CHART_SIZE), origin),
        table,
    )


def _zero_line() -> Any:
    line = chart_of([{}]).mark_rule(color="#888", **QUIET)
    return line.encode(y=alt.datum(0))


def _named(cut: Cut, what: str) -> tuple[str, str]:
    """A figure's name becomes a file's, so nothing of a label but its plain letters goes in."""
    words = (_WORDS.get(key) or re.sub(r"_(m|db|dbm|mhz|ms|us)$", "", key) for key in cut.keys)
    stem = re.sub(r"[^a-z0-9]+", "-", "-and-".join(words).lower()).strip("-")[:60] or "label"
    first, *others = (names.in_a_sentence(key).removeprefix("the ") for key in cut.keys)
    rest = f", by {' and '.join(others)}" if others else ""
    return f"{what}-against-{stem}", f"{what.capitalize()} against {first}{rest}"


def _records(cut: Cut, table: TextTable) -> list[tuple[Mark, dict[str, Any]]]:
    return [
        (mark, {"capture": cut.series(mark), "x": mark.x, "tip": tip})
        for mark, tip in zip(cut.marks, tips_of(table), strict=True)
        if mark.x is not None
    ]


def _spread(mean: float, std: float | None) -> dict[str, float]:
    ends = {"mean": mean, "low": mean - (std or 0), "high": mean + (std or 0)}
    return {name: round(value, 4) for name, value in ends.items()}


def _dots(cut: Cut, records: Records, y: alt.Y, bars: bool) -> list[alt.Chart]:
    series = list(dict.fromkeys(map(cut.series, cut.marks)))
    shades = colour(series, cut.legend_title, among=cut.sides if len(cut.keys) == 1 else ())
    needs_legend = cut.several or len(cut.keys) > 1
    base = chart_of(records).encode(color=shades if needs_legend else shades.legend(None))
    if cut.scaled:
        x = alt.X("x:Q", title=cut.axis_title, scale=alt.Scale(zero=False, nice=False, padding=14))
        base = base.encode(x=x)
    else:
        order = list(dict.fromkeys(str(mark.x) for mark in cut.marks))
        crowded = len(order) * (max(map(len, order)) + 1) * 6.5 > CHART_SIZE["width"]
        axis = alt.Axis(labelAngle=-45 if crowded else 0, labelLimit=140, labelOverlap=False)
        x = alt.X("x:N", title=cut.axis_title, scale=alt.Scale(domain=order), axis=axis)
        base = base.encode(x=x)
        if len(series) > 1:
            base = base.encode(xOffset=alt.XOffset("capture:N", scale=alt.Scale(domain=series)))
    layers = [base.mark_line(strokeWidth=1.2, **QUIET).encode(y=y)] if cut.scaled else []
    if bars:
        rule = base.mark_rule(strokeWidth=1.5, opacity=0.55, **QUIET)
        layers.append(rule.encode(y=alt.Y("low:Q", title=y["title"]), y2="high:Q"))
    return [*layers, with_tips(base).mark_circle(size=60, opacity=1).encode(y=y)]
