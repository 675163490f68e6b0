"""A study as lines and tables, for the terminal and the page."""

from collections.abc import Iterator

from ftm_sim.studies.setting import Study
from ftm_testbed.reports.studies.conclusions import conclusion
from ftm_testbed.reports.studies.tables import study_tables
from ftm_testbed.reports.tables import View, labelled


def headline(result: Study) -> Iterator[str]:
    manner = ", as published" * result.as_published
    name = result.name or result.study
    yield conclusion(result.study, result.rows)
    yield f"{name}: simulated with the model {result.model!r}{manner}, seed {result.seed}"


def study(result: Study) -> View:
    yield from headline(result)
    for caption, table in study_tables(result.study, result.rows):
        yield f"\n{caption}"
        yield table
    yield from labelled("note", result.notes)
