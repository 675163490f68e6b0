"""The HTML report: one file, with no script and nothing to fetch."""

from importlib.metadata import version
from pathlib import Path

import jinja2
from markupsafe import Markup

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.compare.differences import FALSE_ALARM_RATE
from ftm_testbed.analysis.compare.result import Comparison
from ftm_testbed.analysis.fit.fitting import fit
from ftm_testbed.analysis.summary.overview import info
from ftm_testbed.capture.reader import Capture
from ftm_testbed.phrases import source_label, tally
from ftm_testbed.reports.comparisons.views import classifier_line, comparison_table, sessions_table
from ftm_testbed.reports.marks import Figure
from ftm_testbed.reports.models.views import model_table, parts_table
from ftm_testbed.reports.rendering import to_svg


def render_report(comparison: Comparison, a: Capture, b: Capture, figures: list[Figure]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(source_label=source_label, tally=tally, parts=parts_table)
    model, model_origin = _model_behind(a, b)
    return environment.get_template("report.html").render(
        comparison=comparison,
        sides=[(letter, capture, info(capture)) for letter, capture in (("A", a), ("B", b))],
        figures=[(figure, Markup(to_svg(figure))) for figure in figures],
        levels=comparison_table(comparison),
        sessions=sessions_table(comparison),
        classifier=classifier_line(comparison),
        model=model,
        model_origin=model_origin,
        model_levels=model and model_table(model),
        false_alarm_rate=FALSE_ALARM_RATE,
        version=version("ftm-testbed"),
    )


def _model_behind(a: Capture, b: Capture) -> tuple[ErrorModel | None, str]:
    for letter, capture in (("B", b), ("A", a)):
        if "model" in capture.provenance:
            model = ErrorModel.model_validate(capture.provenance["model"])
            return model, f"The model that {letter} was simulated with"
    try:
        return fit(a), "Neither capture is simulated, so this model was fitted to A for the report"
    except InputError as error:
        return None, str(error)
