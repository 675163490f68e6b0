"""Compare two captures, and write the report and figures that were asked for."""

from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_testbed.analysis.compare.comparing import compare_captures
from ftm_testbed.analysis.compare.result import Comparison
from ftm_testbed.capture.opening import CaptureLike, open_for_analysis
from ftm_testbed.outputs import StrPath, check_free, write_text


def compare(
    a: CaptureLike,
    b: CaptureLike,
    *,
    report: StrPath | None = None,
    figures: StrPath | None = None,
    force: bool = False,
) -> Comparison:
    """Compare B, usually simulated, with A, usually real.

    `report` names an HTML file to write, and `figures` a folder for the charts as SVG, PDF and PNG.
    """
    if report is not None:
        if Path(report).suffix.lower() not in (".html", ".htm"):
            raise InputError(f"{report}: a report's name ends in .html; for pictures use --figures")
        check_free(Path(report), force, [a, b])
    a, b = open_for_analysis(a), open_for_analysis(b)
    comparison = compare_captures(a, b)
    if report is None and figures is None:
        return comparison

    # The charting libraries take a second to import.
    from ftm_testbed.reports.comparisons.charts import comparison_figures
    from ftm_testbed.reports.comparisons.page import render_report
    from ftm_testbed.reports.rendering import save_figures

    charts = comparison_figures(comparison)
    if figures is not None:
        save_figures(charts, Path(figures), force, [a, b])
    if report is not None:
        write_text(Path(report), render_report(comparison, a, b, charts))
    return comparison
