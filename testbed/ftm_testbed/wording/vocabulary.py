"""The commands and flags that a message may name, and what each is called elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Command:
    """`renamed` holds the flags whose argument of `function` has another name."""

    function: str
    plain: str
    renamed: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Option:
    """`choices` are the ordinary words that count as its value when they follow it.

    `home` is the command that it belongs to when a message does not say.
    """

    plain: str
    takes: Literal["nothing", "number", "text", "numbers", "texts"] = "text"
    home: str = ""
    choices: tuple[str, ...] = ()


_OF_A_RADIO = {
    "--bandwidth": "bandwidth_mhz",
    "--tx-power": "tx_power_dbm",
    "--distance": "distance_m",
}
_TOLERANCE = {"--tolerance": "tolerance_m"}
COMMANDS = {
    "compare": Command("compare", "“Compare”", _TOLERANCE),
    "correction apply": Command("apply_correction", "applying a correction"),
    "correction learn": Command("learn_correction", "learning a correction"),
    "demo": Command("demo", "the demo"),
    "devices": Command("devices", "the testbed's device finder"),
    "export": Command("export", "“Export”"),
    "fit": Command("fit", "“Fit”"),
    "flash": Command(
        "flash", "the testbed's flashing tool", {"--port": "ports", "--wait": "wait_s"}
    ),
    "import": Command("import_files", "“Upload”"),
    "info": Command("info", "the capture's report"),
    "init": Command("init", "starting from an example"),
    "range": Command(
        "range_rig", "live ranging", {**_OF_A_RADIO, "--attenuation": "attenuation_db"}
    ),
    "replay": Command(
        "replay", "“Replay”", {"--distance": "distance_m", "--rssi-shift": "rssi_shift_db"}
    ),
    "report": Command("report", "the report"),
    "rig calibrate": Command(
        "calibrate_rig",
        "“Calibrate”",
        {**_OF_A_RADIO, "--channel": "channels", "--bandwidth": "bandwidths_mhz"},
    ),
    "rig check": Command("check_rig", "the rig check", _OF_A_RADIO),
    "run": Command("run", "a campaign's run"),
    "select": Command("select", "“Select”"),
    "serve": Command("serve", "the server"),
    "study": Command(
        "study",
        "Studies",
        {"--bandwidth": "bandwidth_mhz", "--map": "map_file", "--drift": "drift_ppm"},
    ),
    "validate": Command("validate", "“Validate”", {**_TOLERANCE, "--model": "models"}),
}

#: The usual keys to group by.
KEYS = (
    "attenuation",
    "bandwidth",
    "capture",
    "channel",
    "distance",
    "echo",
    "file",
    "frames",
    "over",
    "path",
    "responder",
    "source",
)
OPTIONS = {
    "--anchors": Option("Anchors", home="import"),
    "--as-published": Option("As published", "nothing", "study"),
    "--attenuation": Option("Attenuation", "number", "range"),
    "--bandwidth": Option("Bandwidth", "number"),
    "--build-dir": Option("Build folder", home="flash"),
    "--by": Option("Group by", choices=KEYS),
    "--channel": Option("Channel", "number"),
    "--chip": Option("Chip", home="flash"),
    "--columns": Option("Columns", home="import"),
    "--console": Option("Console", home="flash", choices=("auto", "usb", "uart")),
    "--decimal": Option("Decimal mark", home="import", choices=("point", "comma")),
    "--degree": Option("Degree", "number", "study"),
    "--distance": Option("True distance", "number", "import"),
    "--distances": Option("Table of distances", home="import"),
    "--drift": Option("Drift", "number", "study"),
    "--emulate": Option("Emulate", "nothing"),
    "--encoding": Option("Encoding", home="import"),
    "--figures": Option("Figures"),
    "--force": Option("Replace", "nothing"),
    "--frames": Option("Frames", "number", "range"),
    "--frames-per-burst": Option("Frames per burst", "number", "replay"),
    "--hold-out": Option("Hold out", home="validate", choices=("sessions", "places", "files")),
    "--host": Option("Host", home="serve"),
    "--image": Option("Image", home="flash"),
    "--json": Option("JSON", "nothing"),
    "--keep-leaky": Option("Keep leaky points", "nothing", "fit"),
    "--kind": Option("Kind", home="fit", choices=("structured", "levels", "recorded")),
    "--loss": Option("Loss", "number", "study"),
    "--map": Option("Bias map", home="study"),
    "--missing": Option("Missing values", "numbers", "import"),
    "--model": Option("Model"),
    "--nodes": Option("Nodes", "number", "study"),
    "--out": Option("File to write"),
    "--over": Option("Measured over", home="import", choices=("cable", "air")),
    "--path": Option("Path", home="range"),
    "--port": Option("Port", "number"),
    "--recorded": Option("Recorded", "nothing", "replay"),
    "--report": Option("Report"),
    "--responders": Option("Responders", "number", "study"),
    "--resume": Option("Resume", "nothing", "run"),
    "--rig": Option("Rig"),
    "--rows-per-session": Option("Rows per session", "number", "import"),
    "--rssi-shift": Option("RSSI shift", "number", "replay"),
    "--runs": Option("Runs", "number", "study"),
    "--scheduler": Option("Scheduler", home="study"),
    "--seed": Option("Seed", "number"),
    "--sessions": Option("Sessions", "number"),
    "--simulate": Option("Simulate", home="run"),
    "--token": Option("Token", home="serve"),
    "--tolerance": Option("Tolerance", "number"),
    "--topology": Option("Topology", home="study", choices=("line", "clique", "random")),
    "--tx-power": Option("TX power", "number"),
    "--wait": Option("Wait", "number", "flash"),
    "--where": Option("Where", "texts", "select"),
}
#: Where a command uses a flag in another way than the others do.
SPECIAL = {
    ("export", "--sessions"): Option("Sessions", "nothing"),
    ("validate", "--model"): Option("Model", "texts"),
    ("flash", "--port"): Option("Port", "texts"),
    ("rig calibrate", "--bandwidth"): Option("Bandwidth", "numbers"),
    ("rig calibrate", "--channel"): Option("Channel", "numbers"),
}


def option_of(command: str, flag: str) -> Option:
    return SPECIAL.get((command, flag)) or OPTIONS[flag]


def argument_of(command: str, flag: str) -> str:
    renamed = COMMANDS[command].renamed if command else {}
    return renamed.get(flag) or flag.removeprefix("--").replace("-", "_")
