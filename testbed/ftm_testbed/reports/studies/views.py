"""A study as lines and tables, for the terminal and the page."""

from collections.abc import Iterator

from ftm_sim.studies.setting import Study
from ftm_testbed.reports.studies import conclusions, tables
from ftm_testbed.reports.tables import View, labelled

_WAYS = {
    "ranging": (conclusions.ranging, tables.ranging),
    "localization": (conclusions.localization, tables.localization),
    "parameters": (conclusions.parameters, tables.parameters),
    "adaptive": (conclusions.adaptive, tables.adaptive),
    "broadcast": (conclusions.broadcast, tables.broadcast),
    "passive": (conclusions.passive, tables.passive),
    "scenario": (conclusions.scenario, tables.scenario),
}


def headline(result: Study) -> Iterator[str]:
    manner = ", as published" * result.as_published
    name = result.name or result.study
    conclude, _ = _WAYS[result.study]
    yield conclude(result.rows)
    yield f"{name}: simulated with the model {result.model!r}{manner}, seed {result.seed}"


def study(result: Study) -> View:
    yield from headline(result)
    _, tabulate = _WAYS[result.study]
    for caption, table in tabulate(result.rows):
        yield f"\n{caption}"
        yield table
    yield from labelled("note", result.notes)
