"""Rig and campaign files, and stand-ins that outlive the run under test."""

import json
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from ftm_sim import load_model
from ftm_sim.bench.emulated.dial import Dial
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.minicircuits import RcdatStandIn
from ftm_sim.bench.emulated.servers import serve_pty, serve_tcp
from ftm_sim.bench.virtual import Bench
from ftm_sim.channel.cable import Route, Tap

TESTBED = [sys.executable, "-m", "ftm_testbed"]
#: At 20 dBm and 0 dB this path delivers -42 dBm, and it reads as 10 m.
PATH = {
    "attenuator": "attenuator",
    "fixed_loss_db": 62,
    "cables": [{"length_m": 6.6, "velocity_factor": 0.66}],
}


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value)


def write_toml(path, /, **keys):
    lines = (f"{key} = {toml_value(value)}\n" for key, value in keys.items() if value is not None)
    path.write_text("".join(lines))
    return path


def write_campaign(folder, *, rig=None, sweep=None, **keys):
    """Write an emulated rig and a campaign on it. `rig` and `sweep` replace top-level keys."""
    devices = {
        "initiator": {"driver": "esp32"},
        "responder": {"driver": "esp32"},
        "attenuator": {"driver": "minicircuits"},
    }
    tables = {"mode": "emulated", "devices": devices, "path": PATH, **(rig or {})}
    write_toml(folder / "rig.toml", **tables)
    sweep = {"attenuation_db": [0, 27]} if sweep is None else sweep
    return write_toml(folder / "campaign.toml", **{"sessions": 5, **keys}, sweep=sweep)


def make_bench(seed=1, model="esp32", **options):
    routes = [Route((Tap(loss_db=62, distance_m=10, attenuators=("attenuator",)),))]
    return Bench(
        lambda radio, air_m: routes, load_model(model), seed=seed, purpose="test", **options
    )


@dataclass
class Lab:
    """`rig` names the stand-ins' ports as if they were hardware."""

    bench: Bench
    initiator: Esp32StandIn
    responder: Esp32StandIn
    attenuator: RcdatStandIn
    rig: dict


@contextmanager
def lab(**options):
    bench = make_bench(**options)
    air = Air(bench)
    radios, attenuator = [Esp32StandIn(air, 1), Esp32StandIn(air, 2)], RcdatStandIn(Dial(bench))
    with ExitStack() as stack:
        ports = [stack.enter_context(serve_pty(radio)) for radio in radios]
        address = stack.enter_context(serve_tcp(attenuator, "telnet"))
        devices = {
            "initiator": {"driver": "esp32", "port": ports[0]},
            "responder": {"driver": "esp32", "port": ports[1]},
            "attenuator": {"driver": "minicircuits", "address": address},
        }
        yield Lab(bench, *radios, attenuator, {"mode": "hardware", "devices": devices})


def command(*arguments, **options):
    """Run the `testbed` command, which must never show a traceback."""
    done = subprocess.run(
        [*TESTBED, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done
