"""Use the product as a program would, and list the fields of all that comes back.

Each tour runs in a copy of the release's folder.
"""

import csv
import io
import json
import re
import sqlite3
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path
from unittest import mock

import pyarrow.parquet

import ftm_drivers
import ftm_sim
import ftm_testbed
from ftm_testbed.cli import main
from released.declared import routes
from support.served import campaign_text, serving

#: The keys of these objects are data.
_FREE_KEYS = {"parameters", "left_out", "failures", "events", "delta_bic", "second_taps_db"}
#: docs/web.md says that these may change between releases.
_ONLY_FOR_THE_PAGE = re.compile(r"\.(blocks|charts|paths|campaigns)\b|/charts 200")
#: These lists of sentences may be empty.
_SENTENCES = (".notes", ".warnings", ".differences")


def shape(name, value):
    """Yield a line for each field at any depth, and one for the type of its value."""
    yield name
    if isinstance(value, dict):
        yield f"{name} holds an object"
        if name.rpartition(".")[2] not in _FREE_KEYS:
            for key, inner in value.items():
                yield from shape(f"{name}.{key}", inner)
    elif isinstance(value, list):
        yield f"{name} holds a list"
        for inner in () if name.endswith(_SENTENCES) else value:
            yield from shape(f"{name}[]", inner)
    elif value is not None:
        kind = {bool: "a boolean", str: "text"}.get(type(value), "a number")
        yield f"{name} holds {kind}"


def _printed(line):
    printed = io.StringIO()
    with (
        mock.patch("sys.argv", ["testbed", *line.split(), "--json"]),
        redirect_stdout(printed),
        suppress(SystemExit),
    ):
        main()
    assert printed.getvalue(), f"`testbed {line} --json` printed nothing"
    return json.loads(printed.getvalue())


def _commands(lines):
    for name, line in lines.items():
        yield from shape(f"{name} --json", _printed(line))


def campaigns():
    yield from _commands(
        {
            "init": "init lab",
            "run --dry-run": "run cable.toml --dry-run",
            "run (air) --dry-run": "run air.toml --dry-run",
            "run": "run cable.toml --out again.ftm",
            "rig check": "rig check cable-rig.toml",
            "rig calibrate": "rig calibrate cable-rig.toml --sessions 5",
            "devices": "devices ./no-such-port",
        }
    )
    for example in ("emulated", "esp32-cable", "intel-8260", "two-tap", "leaky", "over-the-air"):
        yield from (
            f"init {example} writes {f.name}" for f in ftm_testbed.init(example, example=example)
        )


def analyses():
    yield from _commands(
        {
            "import": "import rooms.csv --rows-per-session 4 --out imported.ftm",
            "info (cable)": "info cable.ftm",
            "info (air)": "info air.ftm",
            "info (model)": "info air-structured.json",
            "export": "export cable.ftm --out out.pcap",
            "fit": "fit air.ftm --out structured.json",
            "fit (levels)": "fit cable.ftm --kind levels --out levels.json",
            "fit (recorded)": "fit cable.ftm --kind recorded --out recorded.json",
            "replay": "replay air.ftm --model air-levels.json --out replay.ftm",
            "compare": "compare air.ftm air-mirror.ftm",
            "correction learn": "correction learn air.ftm --out correction.json",
            "correction apply": "correction apply correction.json air.ftm",
        }
    )


def tables():
    ftm_testbed.learn_correction("air.ftm", "correction.json")
    writers = {
        "frames": lambda out: ftm_testbed.export("air.ftm", out),
        "sessions": lambda out: ftm_testbed.export("air.ftm", out, sessions=True),
        "levels": lambda out: ftm_testbed.export_levels("air-levels.json", out),
        "corrected": lambda out: ftm_testbed.apply_correction("correction.json", "air.ftm", out),
    }
    for name, write in writers.items():
        write(f"{name}.csv")
        with Path(f"{name}.csv").open(encoding="utf-8") as file:
            yield from (f"{name}.csv has {column}" for column in next(csv.reader(file)))
        write(f"{name}.parquet")
        for field in pyarrow.parquet.read_schema(f"{name}.parquet"):
            yield f"{name}.parquet has {field.name}, of {field.type}"


def new_captures():
    """A campaign that leaves out all that it may shows the defaults that are in force."""
    Path("least.toml").write_text('rig = "cable-rig.toml"\n[sweep]\nattenuation_db = 0\n')
    steps = []
    capture = ftm_testbed.open_capture(
        ftm_testbed.run("least.toml", "least.ftm", progress=steps.append)
    )
    yield from (f"progress.{key}" for key in ("done", "total", "status") if hasattr(steps[0], key))
    yield f"a campaign has {capture.sessions.num_rows} sessions by default"
    [point] = capture.points.to_pylist()
    for key in ("channel", "bandwidth_mhz", "tx_power_dbm", "frames_requested", "burst_period_ms"):
        yield f"a point has {key} = {point[key]:g} by default"
    yield from (f"Capture.provenance has {key}" for key in capture.provenance)
    yield from (f"Capture.runs has {key}" for key in capture.runs[0])
    yield from (f"Capture.runs.setup has {key}" for key in capture.runs[0]["setup"])
    for table in ("points", "sessions", "frames", "events"):
        yield from (
            f"Capture.{table} has {f.name}, of {f.type}" for f in getattr(capture, table).schema
        )
    with closing(sqlite3.connect("least.ftm")) as file:
        for table in ("provenance", "runs", "points", "sessions", "frames", "events"):
            columns = file.execute(f"SELECT * FROM {table}").description
            yield from (f"SQLite table {table} has {column[0]}" for column in columns)


def opened_rig():
    with ftm_testbed.open_rig() as rig:
        yield f"open_rig().source is {rig.source}"
        yield from (f"open_rig().devices has {name}" for name in rig.devices)
        yield f"open_rig().devices park at {rig.devices['attenuator'].park():g} dB"
        yield from shape("open_rig().budget()", rig.budget(attenuation_db=20))
        result = rig.measure(attenuation_db=20, channel=6, frames=16)
        assert isinstance(result, ftm_drivers.SessionResult)
        yield f"open_rig().measure() is {result.status}"
    fault = ftm_drivers.DeviceFault("radio", "reset", "it restarted")
    yield from (f"DeviceFault.{key} is {value}" for key, value in vars(fault).items())
    yield from (f"{name} is published" for name in ftm_sim.published_models())


def quick_studies():
    yield from _commands(
        {
            "study scenario": "study scenario.toml --out scenario.ftm",
            "study ranging": "study ranging",
            "study localization": "study localization --runs 2",
            "study broadcast": "study broadcast --nodes 4",
        }
    )


def long_studies():
    yield from _commands(
        {
            "study parameters": "study parameters --runs 1",
            "study adaptive": "study adaptive --runs 1",
            "study passive": "study passive --runs 1 --responders 5",
        }
    )


def demo():
    """What lies deeper depends on the draws, and is that of `fit` and `compare`."""
    yield from (line for line in _commands({"demo": "demo"}) if line.count(".") <= 2)
    yield from (f"demo writes {path.name}" for path in Path("demo").glob("[!.]*"))


def http():
    """The schema, and the answers whose fields it leaves open."""
    with serving(Path.cwd()) as server:
        offered = routes(server.api.get(f"{server.url}/openapi.json").json())
        yield from (line for line in offered if not _ONLY_FOR_THE_PAGE.search(line))
        plan = server.post("/campaigns/dry-run", text=campaign_text())
        yield from shape("dry-run data", plan["data"])
        yield from shape("export data", server.run("export", capture="air.ftm")["data"])


QUICK = [campaigns, analyses, tables, new_captures, opened_rig, quick_studies, http]
SLOW = [long_studies, demo]
