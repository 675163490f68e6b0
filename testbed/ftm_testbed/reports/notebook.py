"""Results in a notebook: their HTML, their Altair charts and their tidy tables.

This module is the presenter that `ftm_sim.showing` asks.
"""

from __future__ import annotations

import base64
import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ftm_drivers.textfiles import legible
from ftm_testbed.reports.tables import TextTable
from ftm_testbed.wording.python import for_python, in_python

if TYPE_CHECKING:
    import pyarrow as pa

    from ftm_sim.showing import Shown
    from ftm_testbed.reports.marks import Figure

#: For each class of result, the module below `reports` and the name of its Display.
_DISPLAYS = {
    "Capture": "captures.display:CAPTURE",
    "Summary": "captures.display:SUMMARY",
    "Report": "captures.display:REPORT",
    "ErrorModel": "models.display:MODEL",
    "Comparison": "comparisons.display:COMPARISON",
    "Validation": "comparisons.display:VALIDATION",
    "Correction": "correction_display:CORRECTION",
    "Corrected": "correction_display:CORRECTED",
    "Study": "studies.display:STUDY",
}
_MOST_ROWS = 20
_ENDS_A_SCRIPT = re.compile(r"<(?=/?script|!--)", re.IGNORECASE)
_CHART_CLASSES = {
    "layer": "LayerChart",
    "facet": "FacetChart",
    "repeat": "RepeatChart",
    "concat": "ConcatChart",
    "hconcat": "HConcatChart",
    "vconcat": "VConcatChart",
}


@dataclass(frozen=True, kw_only=True)
class Display:
    """Each function takes the result, and then whatever the caller passed."""

    view: Callable[[Any], Iterable[str | TextTable | Figure]]
    figures: Callable[..., Iterable[Figure]]
    table: Callable[..., pa.Table]


def _display(result: Shown) -> Display:
    kinds = (kind.__name__ for kind in type(result).__mro__)
    module, name = next(_DISPLAYS[kind] for kind in kinds if kind in _DISPLAYS).split(":")
    display: Display = getattr(import_module(f"{__package__}.{module}"), name)
    return display


def html_of(result: Shown) -> str:
    parts = "".join(map(_html, _display(result).view(result)))
    # These classes keep Jupyter from reading a name with two dollar signs as mathematics.
    return legible(f'<div class="tex2jax_ignore mathjax_ignore">{parts}</div>')


def charts_of(result: Shown, *args: Any, **options: Any) -> dict[str, Any]:
    figures = for_python(_display(result).figures)(result, *args, **options)
    return {figure.name: _chart(figure) for figure in figures}


def table_of(result: Shown, *args: Any, **options: Any) -> pa.Table:
    return for_python(_display(result).table)(result, *args, **options)


def _chart(figure: Figure) -> Any:
    import altair as alt

    # Altair puts a specification into a script tag as it is. A word joiner does not show.
    spec = json.loads(_ENDS_A_SCRIPT.sub(r"<\\u2060", json.dumps(figure.spec)))
    kind = next((name for key, name in _CHART_CLASSES.items() if key in figure.spec), "Chart")
    return getattr(alt, kind).from_dict(spec, validate=False)


def _html(part: str | TextTable | Figure) -> str:
    if isinstance(part, str):
        style = "white-space:pre-wrap;font-family:monospace"
        return f'<div style="{style}">{escape(in_python(part))}</div>'
    if isinstance(part, TextTable):
        return _table_html(part)
    from ftm_testbed.reports.rendering import to_svg

    # As an image, a chart needs no script and no network, and so shows in a saved notebook too.
    picture = base64.b64encode(legible(to_svg(part)).encode()).decode()
    source = f"data:image/svg+xml;base64,{picture}"
    return f'<img alt="{escape(part.title)}" style="max-width:100%" src="{source}">'


def _table_html(whole: TextTable) -> str:
    constants, table = whole.without_constants()

    def row(tag: str, cells: list[str]) -> str:
        sides = ("left" if header in table.left else "right" for header in table.headers)
        inner = "".join(
            f'<{tag} style="text-align:{side}">{escape(cell)}</{tag}>'
            for side, cell in zip(sides, cells, strict=True)
        )
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", cells) for cells in table.rows[:_MOST_ROWS])
    html = f"<div>{escape(constants)}</div>" if constants else ""
    html += f"<table><thead>{row('th', table.headers)}</thead><tbody>{body}</tbody></table>"
    if (more := len(table.rows) - _MOST_ROWS) > 0:
        html += f"<div>... and {more:,} more; <code>table()</code> gives every row.</div>"
    return html
