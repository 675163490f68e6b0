"""`report`: one capture, several side by side, or a model, as sentences, charts and tables."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.files import load_model
from ftm_testbed.analysis.summary.profile import Profile
from ftm_testbed.capture.keys import Keys, find_key, has_key, split_keys
from ftm_testbed.capture.opening import open_for_analysis
from ftm_testbed.capture.reader import Capture
from ftm_testbed.outputs import StrPath, write_text
from ftm_testbed.phrases import count, number, source_label
from ftm_testbed.reports.captures import answer, names
from ftm_testbed.reports.captures.charts.choosing import capture_figures
from ftm_testbed.reports.captures.charts.cuts import Sides
from ftm_testbed.reports.captures.result import Finding, Listing, Report
from ftm_testbed.reports.captures.views import groups_table, mean_and_std
from ftm_testbed.reports.documents import check_report_name
from ftm_testbed.reports.marks import MOST_SERIES
from ftm_testbed.reports.models import views as model_views
from ftm_testbed.reports.models.charts.whole import figures as model_figures
from ftm_testbed.reports.rendering import save_figures
from ftm_testbed.reports.subjects import names_a_model
from ftm_testbed.reports.tables import TextTable
from ftm_testbed.steps import counted, step

Subject = Capture | ErrorModel | StrPath
_MOST_GROUPS_LISTED = 200


def report(
    files: Subject | Sequence[Subject],
    out: StrPath | None = None,
    *,
    by: Keys | None = None,
    figures: StrPath | None = None,
    force: bool = False,
) -> Report:
    """Report on one capture, on several side by side, or on a model.

    `out` names an HTML file to write, and `figures` a folder for the charts as SVG, PDF and PNG.
    """
    given = [files] if isinstance(files, str | os.PathLike | Capture | ErrorModel) else list(files)
    if not given:
        raise InputError("name a capture or a model to report on")
    if out is not None:
        check_report_name(Path(out), force, given)
    captures = [one for one in given if not isinstance(one, ErrorModel) and not _is_model(one)]
    if len(captures) == len(given):
        found = _of_captures(captures, by)
    elif len(given) > 1:
        raise InputError(
            "a report is of captures, or of one model; to see a model beside a capture, "
            "`testbed replay` gives a capture of it"
        )
    elif by:
        raise InputError("this is a model, and --by groups a capture")
    else:
        assert not isinstance(given[0], Capture)
        found = _of_model(load_model(given[0]))
    with step("drawing the charts"):
        if figures is not None:
            save_figures(found.figures, Path(figures), force, given)
        if out is not None:
            write_text(Path(out), found.html())
    return found


def _is_model(given: Capture | StrPath) -> bool:
    return not isinstance(given, Capture) and names_a_model(Path(given))


def _of_captures(given: list[Capture | StrPath], by: Keys | None) -> Report:
    if len(given) > MOST_SERIES:
        raise InputError(
            f"a report shows up to {MOST_SERIES} captures side by side, and these are "
            f"{len(given)}; `testbed select` or `testbed import` makes one capture of many"
        )
    captures = [open_for_analysis(one) for one in given]
    asked = _asked_keys(captures, by)
    sides = {
        name: Profile(capture, [key for key in asked if has_key(capture, key)] if asked else None)
        for name, capture in zip(_names(given, captures), captures, strict=True)
    }
    findings = [
        Finding(name=name, headline=answer.headline(profile), answer=answer.answer(profile))
        for name, profile in counted("summing up", list(sides.items()))
    ]
    summaries = [profile.summary for profile in sides.values()]
    one = summaries[0] if len(sides) == 1 else None
    return Report(
        title=one.name or one.capture if one else f"{len(sides)} captures side by side",
        about=_about(*next(iter(sides.items()))) if one else "",
        headline=findings[0].headline if one else answer.headline_of_several(sides),
        answer=findings[0].answer if one else answer.answer_for_several(sides),
        findings=[] if one else findings,
        by=asked or list(dict.fromkeys(key for summary in summaries for key in summary.by)),
        keys=list(dict.fromkeys(key for summary in summaries for key in summary.varying)),
        summaries=summaries,
        warnings=[
            warning if one else f"{summary.capture}: {warning}"
            for summary in summaries
            for warning in summary.warnings
        ],
        _figures=capture_figures(sides, asked),
        _overview=None if one else _side_by_side(sides),
        _listings=_listings(sides),
        _captures=captures,
    )


def _asked_keys(captures: list[Capture], by: Keys | None) -> list[str]:
    """Return the keys' full names. It is enough that one of the captures has a key."""
    names = min((split_keys(capture, by or []) for capture in captures), key=len)
    having = [next((one for one in captures if has_key(one, name)), captures[0]) for name in names]
    keys = (find_key(capture, name).name for capture, name in zip(having, names, strict=True))
    return list(dict.fromkeys(keys))


def _names(given: list[Capture | StrPath], captures: list[Capture]) -> list[str]:
    """Captures of one name are told apart by their folders, or else by numbers."""
    own = [capture.name for capture in captures]
    paths = [
        one.name if isinstance(one, Capture) else "/".join(Path(one).parts[-2:]) for one in given
    ]
    numbered = [f"{place}: {name}" for place, name in enumerate(own, start=1)]
    short = ([names.cell(name) for name in one] for one in (own, paths, numbered))
    chosen = next(one for one in short if len(set(one)) == len(one))
    return [f"{name} ({one.source})" for name, one in zip(chosen, captures, strict=True)]


def _about(name: str, profile: Profile) -> str:
    found = profile.summary
    over = {"cable": ", over a cable", "air": ", over the air", None: ""}[found.over]
    return (
        f"{found.capture}: {source_label(found.source)}{over}; {count(found.frames, 'frame')} in "
        f"{count(found.sessions, 'session')}, {found.failed_sessions:,} of them failed"
        + ("" if found.complete else "; INCOMPLETE")
    )


def _side_by_side(sides: Sides) -> TextTable:
    headers = ["capture", "sessions", "failed", "frames", "RSSI dBm", "error m"]
    rows = [
        [
            name,
            *(f"{n:,}" for n in (one.sessions, one.failed_sessions, one.frames)),
            mean_and_std(one.rssi_dbm, ".1f"),
            mean_and_std(one.error_m, "+z.2f"),
            number(one.median_absolute_error_m, ".2f"),
            number(one.p90_absolute_error_m, ".2f"),
        ]
        for name, one in ((name, profile.summary) for name, profile in sides.items())
    ]
    return TextTable([*headers, "half within m", "90 % within m"], rows, left=("capture",))


def _listings(sides: Sides) -> list[Listing]:
    listings = []
    for name, profile in sides.items():
        if groups := profile.summary.groups:
            caption = "Figures are the mean ± the standard deviation of a group's frames."
            if len(groups) > _MOST_GROUPS_LISTED:
                caption += f" These are the first {_MOST_GROUPS_LISTED} of {len(groups):,} groups."
            table = groups_table(profile.summary.by, groups[:_MOST_GROUPS_LISTED])
            listings.append(Listing("Groups" + f" of {name}" * (len(sides) > 1), caption, table))
    return listings


def _of_model(model: ErrorModel) -> Report:
    about, headline, *more = model_views.headline(model)
    held_out = [model.held_out.summary] if model.held_out else []
    parts = "Simulated errors are drawn from these parts."
    levels = "Intervals are 95 % ones. A small p means that the family fits poorly."
    return Report(
        title=model.name,
        about=about,
        headline=headline,
        answer=[text for text in (" ".join(more), *held_out, model.description) if text],
        warnings=model.notes,
        _figures=model_figures(model),
        _listings=[
            *(Listing("Parts", parts, model_views.parts_table(one)) for one in model.structure),
            Listing("Level by level", levels, model_views.model_table(model)),
        ],
        _model=model,
    )
