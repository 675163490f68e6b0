"""What all charts are built from, in the report, the studies and the page alike."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import altair as alt

from ftm_drivers.textfiles import legible
from ftm_testbed.reports.tables import TextTable

# Okabe and Ito's colours stay apart for colour-blind readers, and the dashes do in black and white.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#222222", "#56B4E9"]
# Neither XML nor Vega's expressions can hold these characters.
_UNWRITABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")
# Vega looks names up in JavaScript objects, and every object has these already.
_INHERITED = re.compile(
    r"constructor|to(Locale)?String|valueOf|hasOwnProperty|isPrototypeOf|propertyIsEnumerable"
    r"|__proto__|__(define|lookup)[GS]etter__"
)

# Paul Tol's muted colours follow those, where there are more series.
_MORE_COLOURS = ["#332288", "#999933", "#882255", "#44AA99", "#999999"]
MOST_SERIES = len(COLOURS) + len(_MORE_COLOURS)
#: A chart of this size suits a paper's column, and leaves room for a table beside it.
CHART_SIZE = {"width": 540, "height": 260}

#: The options of a mark that only guides the eye, and so has no tooltip.
QUIET: dict[str, Any] = {"aria": False, "tooltip": False}

_STYLE = {
    "font": "Helvetica, Arial, Liberation Sans, sans-serif",
    "view": {"stroke": None, "continuousWidth": 300, "continuousHeight": 300},
    "mark": {"tooltip": True},
    "axis": {
        "gridColor": "#ececec",
        "labelFontSize": 11,
        "titleFontSize": 12,
        "titleFontWeight": 400,
        "labelSeparation": 12,
    },
    "axisQuantitative": {"tickCount": 7},
    "header": {"labelFontSize": 12, "labelFontWeight": "bold", "labelPadding": 4},
    "legend": {
        "orient": "top",
        "titleOrient": "left",
        "titlePadding": 16,
        "titleFontWeight": 400,
        "titleFontSize": 12,
        "labelFontSize": 12,
        "labelLimit": 420,
        "columnPadding": 28,
    },
}

Records = list[dict[str, Any]]


@dataclass(frozen=True)
class Figure:
    """`spec` is a Vega-Lite specification, and `table` holds the numbers that it draws."""

    name: str
    title: str
    caption: str
    spec: dict[str, Any] = field(repr=False)
    table: TextTable | None = field(default=None, repr=False)


def styled(chart: Any) -> dict[str, Any]:
    """Return the specification. Marks without a tooltip of their own show what they encode."""
    # Altair copies the whole chart for each `configure_` call, which takes longer than drawing.
    spec = chart.to_dict(validate=False)
    return dict(_drawable(spec | {"config": spec.get("config", {}) | _STYLE}))


def signed(chart: Any, origin: str) -> dict[str, Any]:
    """Return the specification with `origin` below the chart, so that its file names its source."""
    title = {"text": _drawable(origin), "orient": "bottom", "anchor": "start", "limit": 560}
    small = {"fontSize": 10, "fontWeight": 400, "color": "#666"}
    return styled(chart) | ({"title": title | small} if origin else {})


def _drawable(part: Any) -> Any:
    """Names and labels come from files, so they may hold anything. JSON has no NaN."""
    if isinstance(part, str):
        text = _UNWRITABLE.sub("?", legible(part))
        return f"{text} " if _INHERITED.fullmatch(text) else text
    if isinstance(part, dict):
        return {key: _drawable(value) for key, value in part.items()}
    if isinstance(part, list):
        return [_drawable(value) for value in part]
    return None if isinstance(part, float) and not math.isfinite(part) else part


def chart_of(records: Records) -> alt.Chart:
    return alt.Chart({"values": records})


def with_tips(chart: alt.Chart) -> alt.Chart:
    """Its records have a `tip`: the text of the tooltip, on the page and in a file alike."""
    return chart.encode(tooltip="tip:N", description="tip:N")


def tips_of(table: TextTable) -> list[str]:
    """Spell each row as a tooltip, so that a chart shows just what its table does."""
    rows = (zip(table.headers, row, strict=True) for row in table.rows)
    return ["\n".join(f"{header}: {cell}" for header, cell in row if cell != "-") for row in rows]


def colour(names: list[str], title: str = "capture", among: Sequence[str] = ()) -> alt.Color:
    """Its records have a `capture`, which is one of the names.

    A name has the colour of its place `among` others, and so keeps it where some are missing.
    """
    palette = [*COLOURS, *_MORE_COLOURS]
    shades = [palette[(among or names).index(name) % len(palette)] for name in names]
    scale = alt.Scale(domain=names, range=shades)
    # Long names go below each other, where a row of them would run far beyond the chart.
    columns = max(1, 84 // (max(map(len, names), default=0) + 8))
    legend = alt.Legend(symbolOpacity=1, columns=columns if columns < len(names) else 0)
    return alt.Color("capture:N", title=title, scale=scale, legend=legend)


def colour_if_several(
    names: list[str], title: str = "capture", among: Sequence[str] = ()
) -> alt.Color:
    """A series that is the only one needs no legend."""
    return colour(names, title, among) if len(among or names) > 1 else colour(names).legend(None)


def lines_with_dots(base: alt.Chart, names: list[str]) -> Any:
    """The first is solid and the second dashed."""
    is_first = alt.FieldEqualPredicate(field="capture", equal=names[0])
    dash = alt.when(is_first).then(alt.value([1, 0])).otherwise(alt.value([5, 3]))
    lines = base.mark_line(strokeWidth=1.5).encode(strokeDash=dash)
    return lines + base.mark_circle(size=36, opacity=1)


def power_base(chart: alt.Chart, names: list[str]) -> alt.Chart:
    x = alt.X("rssi:Q", title="received power (dBm)", scale=alt.Scale(zero=False, padding=12))
    return chart.encode(x=x, color=colour(names))


def means_in_a_band(base: alt.Chart, names: list[str], title: str) -> Any:
    """Its records have `mean`, and the band's `bottom` and `top`."""
    band = base.mark_area(opacity=0.13).encode(y=alt.Y("bottom:Q", title=title), y2="top:Q")
    mean = alt.Y("mean:Q", title=title, scale=alt.Scale(zero=False))
    return band + lines_with_dots(base.encode(y=mean), names)


def histograms(chart: alt.Chart, names: list[str], title: str) -> Any:
    """Its records have a bin's middle `x`, and its `share`."""
    base = chart.encode(
        x=alt.X("x:Q", title=title, scale=alt.Scale(zero=False, nice=False)),
        y=alt.Y("share:Q", title=None, stack=None, axis=alt.Axis(format="%", tickCount=4)),
        color=colour(names),
    )
    return base.mark_area(interpolate="step", opacity=0.18) + base.mark_line(
        interpolate="step", strokeWidth=1.3
    )
