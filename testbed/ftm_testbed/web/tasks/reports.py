"""The task that reports on captures, or on a model."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ftm_testbed.capture.keys import MEANS, known_keys
from ftm_testbed.capture.opening import open_for_analysis
from ftm_testbed.capture.reader import Capture
from ftm_testbed.reports import import_views
from ftm_testbed.reports.captures import names, reporting, views
from ftm_testbed.reports.captures.result import Report
from ftm_testbed.web.results import Fields, details_of, result_of
from ftm_testbed.web.tasks.base import Operator, Task

#: These would make a group of nearly every session.
_TOO_FINE = {"session", "line", "start_s", "duration_s", "detail", "point", "scan", *MEANS}


def report(task: Task, operator: Operator) -> Fields:
    operator.progress("reading")
    files = task["files"]
    captures = [open_for_analysis(name) for name in files if name.endswith(".ftm")]
    # Drawing the charts into a file takes seconds, and the page draws its own.
    out = Path(task["folder"], f"{Path(files[0]).stem}.html") if task["as_file"] else None
    operator.progress("summing up")
    found = reporting.report(captures or files, out, by=task["by"])
    known = [key for capture in captures for key in known_keys(capture) if key not in _TOO_FINE]
    nouns = {key: names.noun(key) for key in (*found.by, *found.keys, *known)}
    data = {"by": found.by, "keys": found.keys, "nouns": nouns}
    if out is not None:
        return result_of(data, [], attachment=out.name)
    said = (found.title, found.headline, *found.answer)
    lead = views.report(replace(found, findings=[]), listings=False)
    return result_of(
        data,
        (part for part in lead if part not in said),
        found.figures,
        conclusion={"tone": "plain", "title": found.headline, "text": "\n".join(found.answer)},
        details=list(_details(found, captures)) if captures else [_model_details(files[0])],
    )


def _model_details(name: str) -> Fields:
    # A capture's report does without the models, which are slow to import.
    from ftm_sim.models.files import load_model
    from ftm_testbed.reports.models.views import model

    return details_of("All the figures", model(load_model(name)))


def _details(found: Report, captures: list[Capture]) -> Iterator[Fields]:
    for finding in found.findings:
        yield details_of(
            f"What the report finds in {finding.name}", [finding.headline, *finding.answer]
        )
    for capture, summary in zip(captures, found.summaries, strict=True):
        of = f" of {capture.name}" * (len(captures) > 1)
        yield details_of(f"All the figures{of}", views.summary(replace(summary, warnings=[])))
        if reading := capture.provenance.get("reading"):
            yield details_of(f"How the files{of} were read", import_views.reading(reading))
