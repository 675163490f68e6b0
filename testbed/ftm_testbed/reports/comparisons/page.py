"""The HTML reports of a comparison and of a validation."""

from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.compare.differences import FALSE_ALARM_RATE
from ftm_testbed.analysis.compare.result import Comparison
from ftm_testbed.analysis.summary.overview import info
from ftm_testbed.analysis.validate.result import Validation
from ftm_testbed.capture.reader import Capture
from ftm_testbed.reports.comparisons import views
from ftm_testbed.reports.comparisons.validation_charts import validation_figures
from ftm_testbed.reports.comparisons.validation_views import ranking_table
from ftm_testbed.reports.documents import render_document
from ftm_testbed.reports.marks import Figure
from ftm_testbed.reports.models.views import model_table, parts_table

_FINE = ("within", "undecided", "too few", "-")


def comparison_report(result: Comparison, a: Capture, b: Capture, figures: list[Figure]) -> str:
    recorded = {
        letter: capture.provenance["model"]
        for letter, capture in (("A", a), ("B", b))
        if "model" in capture.provenance
    }
    models = {letter: ErrorModel.model_validate(one) for letter, one in recorded.items()}
    parts = dict(views.breakdowns(result)) or {"": []}
    return render_document(
        "comparisons/comparison.html",
        comparison=result,
        sides=[(letter, capture, info(capture)) for letter, capture in (("A", a), ("B", b))],
        figures=figures,
        tables={
            key: views.rows_table(key, [*rows, result.overall], result.quantity)
            for key, rows in parts.items()
        },
        fine=_FINE,
        sessions=views.sessions_table(result),
        classifier=views.classifier_line(result),
        clues=views.clues_table(result),
        models=[
            (letter, model, model_table(model), [parts_table(one) for one in model.structure])
            for letter, model in models.items()
        ],
        false_alarm_rate=FALSE_ALARM_RATE,
    )


def validation_report(result: Validation, capture: Capture) -> str:
    return render_document(
        "comparisons/validation.html",
        validation=result,
        capture=capture,
        summary=info(capture),
        ranking=ranking_table(result),
        fine=_FINE,
        figures=validation_figures(result),
    )
