"""Put what the library gives into the fields of a Result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ftm_testbed.reports.tables import TextTable

if TYPE_CHECKING:
    from ftm_testbed.reports.marks import Figure

Fields = dict[str, Any]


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
    """Reword all that is meant for people.

    Tables hold the user's own text and stay as they are, unless it `has_messages_in_tables`.
    """

    def block(part: str | TextTable) -> str | TextTable:
        if isinstance(part, str):
            return say(part)
        if not result.get("has_messages_in_tables"):
            return part
        return replace(part, rows=[list(map(say, row)) for row in part.rows])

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
        yield from filter(None, [part] if isinstance(part, str) else part.without_constants())
