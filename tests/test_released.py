"""What earlier releases wrote still opens, whole, and what they offered is still there.

Never rewrite those files; add a folder, or lines.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from inspect import isfunction, signature
from pathlib import Path

import pytest
import typer

import ftm_drivers
import ftm_sim
import ftm_testbed
from ftm_testbed.cli import app
from ftm_testbed.web.routes import api
from released import holds

RELEASED = Path(__file__).with_name("released")


@pytest.fixture(autouse=True)
def version_1(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(RELEASED / "1", tmp_path / "1"))


def test_every_stored_value_of_the_capture_is_read():
    capture = ftm_testbed.open_capture("capture.ftm")
    with closing(
        sqlite3.connect(f"{(RELEASED / '1/capture.ftm').as_uri()}?immutable=1", uri=True)
    ) as file:
        file.row_factory = sqlite3.Row
        for table in ("points", "sessions", "frames", "events"):
            stored = [dict(row) for row in file.execute(f"SELECT * FROM {table}")]
            assert holds(getattr(capture, table).to_pylist(), stored), table
        stored = {key: json.loads(value) for key, value in file.execute("SELECT * FROM provenance")}
    assert holds(capture.provenance, stored)
    assert capture.runs[0]["setup"]["rig_file"] == Path("rig.toml").read_text()
    summary = ftm_testbed.info(capture)
    assert (summary.sessions, summary.failed_sessions, summary.frames) == (36, 7, 397)


def test_the_model_is_read_and_still_describes_its_capture():
    model = ftm_testbed.load_model("model.json")
    assert holds(model.model_dump(mode="json"), json.loads(Path("model.json").read_text()))
    mirror = ftm_testbed.replay("capture.ftm", "mirror.ftm", model=model)
    assert ftm_testbed.compare("capture.ftm", mirror).verdict != "different"


def test_the_correction_applies():
    found = ftm_testbed.apply_correction("correction.json", "capture.ftm")
    assert found.before_m == pytest.approx(0.57, abs=0.005)
    assert found.after_m < 0.07


def test_the_rig_campaign_and_calibration_resume_the_capture():
    with closing(sqlite3.connect("capture.ftm")) as file, file:
        for table in ("frames", "sessions"):
            file.execute(f"DELETE FROM {table} WHERE session >= 20")
        file.execute("UPDATE provenance SET value = 'false' WHERE key = 'complete'")
    done = ftm_testbed.run("campaign.toml", "capture.ftm", resume=True)
    assert (done.complete, done.sessions) == (True, 36)


def surface():
    """Yield a line for each public name and argument, command and option, and route."""
    for package in (ftm_testbed, ftm_sim, ftm_drivers):
        for name in package.__all__:
            own = getattr(package, name)
            yield f"{package.__name__}.{name}"
            for at, one in enumerate(signature(own).parameters.values() if isfunction(own) else ()):
                place = "" if one.kind is one.KEYWORD_ONLY else f" at {at}"
                yield f"{package.__name__}.{name}({one.name}{place})"
    commands = [("testbed", typer.main.get_command(app))]
    for words, command in commands:
        commands += [(f"{words} {k}", one) for k, one in getattr(command, "commands", {}).items()]
        yield from (
            f"{words} {name}" for one in command.params for name in one.opts if "--" in name
        )
    yield from (f"{method} {route.path}" for route in api.routes for method in route.methods)


def test_all_that_was_public_still_is():
    assert set((RELEASED / "surface.txt").read_text().splitlines()) - set(surface()) == set()
