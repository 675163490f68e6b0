"""Compare or validate, and write the report and figures that were asked for."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ftm_testbed.analysis.compare.agreement import DEFAULT_TOLERANCE_M, checked_tolerance
from ftm_testbed.analysis.compare.comparing import compare_captures
from ftm_testbed.analysis.compare.result import Comparison
from ftm_testbed.capture.keys import Keys
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.capture.selecting import Captures, listed, open_together
from ftm_testbed.outputs import StrPath, write_text
from ftm_testbed.reports.documents import check_report_name
from ftm_testbed.steps import step

if TYPE_CHECKING:
    from ftm_testbed.analysis.fit.loading import RadioLike
    from ftm_testbed.analysis.validate.result import Validation


def compare(
    a: CaptureLike,
    b: CaptureLike,
    *,
    tolerance_m: float = DEFAULT_TOLERANCE_M,
    by: Keys | None = None,
    report: StrPath | None = None,
    figures: StrPath | None = None,
    force: bool = False,
) -> Comparison:
    """Compare B, usually simulated, with A, usually real.

    The result's `agreement` says whether their errors lie within `tolerance_m` of each other. `by`
    names the keys to break it down by; without it, whatever varies is used. `report` names an HTML
    file to write, and `figures` a folder for the charts as SVG, PDF and PNG.
    """
    checked_tolerance(tolerance_m)
    if report is not None:
        check_report_name(Path(report), force, [a, b])
    a, b = open_for_analysis(a), open_for_analysis(b)
    comparison = compare_captures(a, b, tolerance_m=tolerance_m, by=by)
    if report is None and figures is None:
        return comparison

    with step("drawing charts"):
        # The charting libraries take a second to import.
        from ftm_testbed.reports.comparisons.charts import comparison_figures
        from ftm_testbed.reports.comparisons.page import comparison_report
        from ftm_testbed.reports.rendering import save_figures

        charts = comparison_figures(comparison)
        if figures is not None:
            save_figures(charts, Path(figures), force, [a, b])
        if report is not None:
            write_text(Path(report), comparison_report(comparison, a, b, charts))
    return comparison


def validate(
    captures: Captures,
    *,
    hold_out: str | None = None,
    models: "RadioLike | Iterable[RadioLike]" = (),
    tolerance_m: float = DEFAULT_TOLERANCE_M,
    seed: int = 0,
    report: StrPath | None = None,
    force: bool = False,
) -> "Validation":
    """Fit each kind of model to a part of the captures, and rank how well they predict the rest.

    `hold_out` is "sessions", "places" or "files": by default sessions of one capture, and files of
    several. The published models, and any further `models`, are ranked beside the fitted ones.
    """
    # Fitting brings in SciPy's optimiser, which `compare` can do without.
    from ftm_testbed.analysis.validate.validating import listed_models, validate_capture

    given, others = listed(captures), listed_models(models)
    if report is not None:
        check_report_name(Path(report), force, [*given, *others])
    capture = open_together(given)
    found = validate_capture(
        capture, hold_out=hold_out, models=others, tolerance_m=tolerance_m, seed=seed
    )
    if report is not None:
        with step("drawing charts"):
            from ftm_testbed.reports.comparisons.page import validation_report

            write_text(Path(report), validation_report(found, capture))
    return found
