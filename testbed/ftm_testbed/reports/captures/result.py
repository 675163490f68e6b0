"""A report, as `report` returns it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ftm_sim.showing import Shown
from ftm_testbed.reports.documents import render_document
from ftm_testbed.reports.tables import TextTable

if TYPE_CHECKING:
    from ftm_sim.models.error_model import ErrorModel
    from ftm_testbed.analysis.summary.overview import Summary
    from ftm_testbed.capture.reader import Capture
    from ftm_testbed.reports.marks import Figure


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What a report says of one of several captures."""

    name: str
    headline: str
    answer: list[str]


@dataclass(frozen=True)
class Listing:
    title: str
    caption: str
    table: TextTable


@dataclass(frozen=True, kw_only=True)
class Report(Shown):
    """`headline` and `answer` say how good the radio is, and what its error depends on.

    `summaries` are what `info` gives for each capture. They are grouped `by` some keys, and `keys`
    are all that vary. A report of several captures has `findings` for each.
    """

    title: str
    about: str
    headline: str
    answer: list[str]
    findings: list[Finding] = field(default_factory=list)
    by: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    summaries: list[Summary] = field(default_factory=list)
    warnings: list[str]
    _figures: list[Figure]
    _overview: TextTable | None = None
    _listings: list[Listing]
    _captures: list[Capture] = field(default_factory=list)
    _model: ErrorModel | None = None

    @property
    def figures(self) -> list[Figure]:
        return self._figures

    def html(self) -> str:
        """Return the whole report as the text of one HTML file."""
        drawn = [figure.table.rows for figure in self._figures if figure.table]
        return render_document(
            "captures/report.html",
            report=self,
            overview=self._overview,
            listings=[one for one in self._listings if one.table.rows not in drawn],
            captures=list(zip(self._captures, self.summaries, strict=True)),
        )

    def _headline(self) -> str:
        return f"{self.title!r}: {self.headline}"
