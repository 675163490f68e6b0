"""A study's conclusion, tables, CSV, charts and view in a notebook."""

import csv
import html
import json
import re
import subprocess
import sys
from dataclasses import replace

import altair as alt
import pytest

from ftm_sim import Scenario
from ftm_sim.studies import adaptive, parameters, passive
from ftm_testbed import InputError, study
from ftm_testbed.reports.layout import lines_of
from ftm_testbed.reports.studies import views
from ftm_testbed.reports.tables import TextTable
from ftm_testbed.steps import Step
from ftm_testbed.studies import running

HOSTILE = "<script>alert(1)</script> $x$"
SCENARIO = Scenario(
    name=HOSTILE,
    nodes={"=phone": {"position_m": [0, 0]}, HOSTILE: {"position_m": [5, 0]}},
    sessions=[{"initiator": "=phone", "responder": HOSTILE}],
)
OPTIONS = {
    "ranging": {},
    "localization": {"runs": 2},
    "parameters": {"runs": 1},
    "adaptive": {"runs": 1},
    "broadcast": {"nodes": 6, "runs": 2, "loss": 0.2},
    "passive": {"runs": 2, "responders": 3},
}


@pytest.fixture(scope="module", params=[*running.STUDIES, "scenario"])
def result(request):
    """Each study, cut down to little work. Its progress must end at exactly all of it."""
    if request.param == "scenario":
        return study(SCENARIO)
    shares, advance = [], Step.advance
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(adaptive.adaptive_study.__kwdefaults__, "duration_s", 40)
        patch.setattr(parameters, "COMBINATIONS", parameters.COMBINATIONS[::7])
        patch.setattr(passive, "_GRID", passive._GRID[::97])
        patch.setattr(passive, "STATIONS", (1, 2))
        patch.setattr(
            Step, "advance", lambda s, n: (advance(s, n), shares.append(s.done / s.total))
        )
        found = study(request.param, **OPTIONS[request.param])
    assert shares[-1] == pytest.approx(1)
    return found


def test_the_conclusion_comes_first_and_its_figures_are_in_tables_that_fit_unsplit(result):
    conclusion, _, *parts = views.study(result)
    tables = [part for part in parts if isinstance(part, TextTable)]
    cells = {cell for table in tables for row in table.rows for cell in row}
    figures = set(re.findall(r"-?[\d,]+\.\d+", conclusion))
    assert figures
    assert figures <= cells
    for table in tables:
        lines = lines_of([table])
        assert max(map(len, lines)) <= 80
        assert result.study == "scenario" or "" not in lines


def encodings(spec):
    if isinstance(spec, dict):
        yield from [spec["encoding"]] if "encoding" in spec else []
        spec = [part for key, part in spec.items() if key not in ("data", "datasets")]
    for part in spec if isinstance(spec, list) else ():
        yield from encodings(part)


def test_its_charts_are_altairs_with_tooltips_titled_legends_and_shared_scales(result):
    for chart in result.charts().values():
        assert isinstance(chart, alt.TopLevelMixin)
        spec = chart.properties(title="mine").to_dict(validate=False)
        assert "independent" not in json.dumps(spec)
        drawn = [one for one in encodings(spec) if "field" in one.get("x", {})]
        assert drawn
        for encoding in drawn:
            assert encoding["tooltip"]["field"] == "tip"
            assert "field" not in encoding.get("color", {}) or encoding["color"]["title"]


def test_its_table_has_every_value_and_says_how_it_was_made(result):
    rows = result.table().to_pylist()
    assert all(own.items() <= row.items() for own, row in zip(result.rows, rows, strict=True))
    assert {(row["source"], row["model"], row["seed"]) for row in rows} == {
        ("simulated", "intel-8260-hallway", 0)
    }
    assert len(repr(result)) < 130
    if result.study == "passive":
        airtime = result.table("airtime")
        assert (airtime.num_rows, "rmse_m" in airtime.column_names) == (2, False)
    with pytest.raises(InputError, match="no part 'gird'"):
        result.table("gird")


def test_nothing_known_is_still_shown(result):
    figures = re.compile("^(?!distance|radius|x_|y_).*_m$" if result.study != "adaptive" else "^$")
    rows = [
        {key: None if figures.match(key) else one for key, one in row.items()}
        for row in result.rows
    ]
    assert "None" not in "".join(lines_of(views.study(replace(result, rows=rows))))


def test_a_notebook_gets_escaped_text_and_a_picture():
    shown = study(SCENARIO)._repr_html_()
    assert "<script>" not in shown
    assert html.escape(HOSTILE) in shown
    assert shown.count('src="data:image/svg+xml;base64,') == 1


def test_the_rows_are_written_as_csv_and_nothing_is_overwritten(tmp_path):
    out = tmp_path / "new/rows.CSV"
    found = study("broadcast", nodes=3, topology="line", out=out)
    with out.open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["error_m"]) for row in rows] == [row["error_m"] for row in found.rows]
    with pytest.raises(InputError, match="already exists"):
        study("passive", runs=10_000, out=out)
    study(SCENARIO, out=out, force=True)
    assert '"\'=phone"' in out.read_text()
    with pytest.raises(InputError, match=r"should end in \.csv or \.parquet"):
        study("ranging", out=tmp_path / "a.ftm")


def test_the_simulator_alone_shows_a_repr_and_imports_nothing_above_it():
    program = (
        "import sys; from ftm_sim.studies.setting import Study\n"
        "one = Study(study='a', model='m', seed=1, as_published=False, rows=[], notes=[])\n"
        "print(one, one._repr_html_(), 'ftm_testbed' in sys.modules)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout
    assert said == "<Study 'a': 0 rows, simulated with 'm', seed 1> None False\n"
