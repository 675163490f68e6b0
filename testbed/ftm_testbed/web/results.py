"""Put what the library gives into the fields of a Result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ftm_testbed.reports.tables import TextTable

if TYPE_CHECKING:
    from ftm_testbed.reports.marks import Figure

Fields = dict[str, Any]
_COLUMNS_OF_MESSAGES = ("why", "what was found")


def result_of(
    data: object, view: Iterable[str | TextTable], figures: Iterable[Figure] = (), **more: Any
) -> Fields:
    return {
        "data": data,
        "blocks": list(_blocks(view)),
        "charts": list(map(chart_of, figures)),
        **more,
    }


def chart_of(figure: Figure) -> Fields:
    texts = {name: getattr(figure, name) for name in ("name", "title", "caption")}
    return {**texts, "spec": figure.spec, "blocks": list(_blocks(filter(None, [figure.table])))}


def details_of(title: str, view: Iterable[str | TextTable]) -> Fields:
    """A part that the page shows folded."""
    return {"title": title, "blocks": list(_blocks(view))}


def in_words(result: Fields, say: Callable[[str], str]) -> Fields:
    """Reword all that is meant for people. The user's own text in a table stays as it is."""

    def block(part: str | TextTable) -> str | TextTable:
        if isinstance(part, str):
            return say(part)
        if part.headers[-1] not in _COLUMNS_OF_MESSAGES:
            return part
        return replace(part, rows=[[*row[:-1], say(row[-1])] for row in part.rows])

    def reworded(part: Fields, *keys: str) -> Fields:
        return {**part, **{key: say(part[key]) for key in keys}}

    conclusion = result.get("conclusion")
    return {
        **result,
        "blocks": list(map(block, result["blocks"])),
        "charts": [reworded(chart, "caption") for chart in result["charts"]],
        "details": [
            {**one, "blocks": list(map(block, one["blocks"]))} for one in result.get("details", ())
        ],
        "conclusion": conclusion and reworded(conclusion, "title", "text"),
    }


def _blocks(view: Iterable[str | TextTable]) -> Iterator[str | TextTable]:
    for part in view:
        yield from [part] if isinstance(part, str) else filter(None, part.without_constants())
