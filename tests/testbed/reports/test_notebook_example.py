"""The manual's notebook runs in a real Jupyter kernel."""

import shutil
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.slow
def test_the_notebook_goes_from_a_log_to_a_figure(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    shutil.copy(DOCS / "made-up-364cm.log", tmp_path)
    notebook = nbformat.read(DOCS / "log-to-figure.ipynb", as_version=4)

    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert [output.output_type for output in outputs] == ["execute_result"] * 6
    capture, report, groups, *_ = (output.data.get("text/html") for output in outputs)
    assert "Half of the ranges are within" in capture
    assert "The mean error changes with the channel" in report
    assert "<img" in report
    assert groups.count("<td>75</td>") == 4
    assert (tmp_path / "error-cdf.pdf").read_bytes().startswith(b"%PDF")
