"""`rig calibrate`: each path's loss, and the radios' zero offset, from known cable lengths."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ftm_drivers.devices import Identity
from ftm_drivers.errors import FtmError, InputError
from ftm_sim.arrays import Mask
from ftm_testbed.analysis.statistics.intervals import mean_of
from ftm_testbed.analysis.statistics.observations import Observations, observe
from ftm_testbed.analysis.statistics.usable import check_json_free
from ftm_testbed.campaign.runner import Hooks
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.capture.reader import Capture, group_sessions, has_purpose
from ftm_testbed.capture.statuses import confirmed
from ftm_testbed.outputs import StrPath, write_text
from ftm_testbed.rig.calibration_file import (
    CalibratedPath,
    CalibratedRadio,
    Calibration,
    CalibrationEntry,
)
from ftm_testbed.rig.opening import Prompt
from ftm_testbed.rig.rig_file import RigSpec, load_rig
from ftm_testbed.surveys.survey import USUAL_CHANNEL, distance_for, plan_on, survey

# Bias grows as power falls, so zero is taken where the FTM-ns3 paper took it.
_STRONG_DBM = -42.0
_WEAK_DBM = -55.0
_FEWEST_SESSIONS = 3


def calibrate_rig(
    rig: StrPath,
    out: StrPath | None = None,
    *,
    channels: Sequence[int] = (USUAL_CHANNEL,),
    bandwidths_mhz: Sequence[int] = (20,),
    tx_power_dbm: float = 20,
    sessions: int = 30,
    distance_m: float | None = None,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
    prompt: Prompt | None = None,
) -> Calibration:
    """Measure every path at a strong level, and save the result.

    By default the channel is the responder's own, if it has one, and else 1.
    `out` is by default the file that the rig names as its calibration, else calibration.json.
    """
    if sessions < _FEWEST_SESSIONS:
        raise InputError(f"--sessions {sessions}: give {_FEWEST_SESSIONS} or more")
    spec = load_rig(Path(rig), calibrated=False)
    out = calibration_path(rig, out)
    check_json_free(out, force, [*spec.files])
    sweep = {
        "channel": list(channels),
        "bandwidth_mhz": list(bandwidths_mhz),
        "tx_power_dbm": tx_power_dbm,
        "distance_m": distance_m,
    }
    calibration = calibrate(spec, sweep, sessions, Hooks(progress=progress, prompt=prompt))
    save_calibration(calibration, out)
    return calibration


def calibrate(spec: RigSpec, sweep: dict[str, Any], sessions: int, hooks: Hooks) -> Calibration:
    """`sweep` has lists of channels and bandwidths, and one TX power and distance."""
    spec = replace(spec, calibration=None)
    sweep = {
        **sweep,
        "distance_m": distance_for(spec, sweep["distance_m"]),
        "rssi_dbm": _STRONG_DBM if spec.path.attenuator else None,
    }
    plan = plan_on(spec, sweep, sessions=sessions, nearest_power=True)
    capture = confirmed(survey(plan, hooks))
    seen, measuring = observe(capture), has_purpose(capture, "sweep")
    by_path = group_sessions(capture, ("channel", "bandwidth_mhz", "path"))
    entries, sent_dbm = [], plan.points[0].radios.heard_power_dbm(plan.points[0].radio)
    for tuned in group_sessions(capture, ("channel", "bandwidth_mhz")):
        chosen = [one for one in by_path if (one & tuned).any()]
        paths = [_path(capture, seen, one, measuring, sent_dbm) for one in chosen]
        first = capture.sessions.slice(int(tuned.argmax()), 1).to_pylist()[0]
        entries.append(
            CalibrationEntry(
                channel=first["channel"],
                bandwidth_mhz=first["bandwidth_mhz"],
                offset_ps=mean_of(seen.sample(tuned & measuring)).interval(),
                paths=paths,
            )
        )
    if not entries:
        raise FtmError(f"{spec.file.path}: the attenuator has no safe setting; add fixed pads")
    devices = capture.runs[0]["setup"]["devices"]
    names = {"initiator": spec.path.initiator, "responder": spec.path.responder}
    return Calibration(
        source="hardware" if capture.source == "hardware" else "emulated",
        created_at=capture.provenance["created_at"],
        radios={
            role: CalibratedRadio.of(Identity(**devices[name])) for role, name in names.items()
        },
        entries=entries,
        notes=[note for entry in entries for note in _notes(entry)],
    )


def save_calibration(calibration: Calibration, out: Path) -> None:
    write_text(out, calibration.model_dump_json(indent=2) + "\n")


def calibration_path(rig: StrPath, out: StrPath | None) -> Path:
    if out is not None:
        return Path(out)
    named = load_rig(Path(rig), calibrated=False).calibration_path
    return named or Path(rig).with_name("calibration.json")


def _path(
    capture: Capture, seen: Observations, chosen: Mask, measuring: Mask, sent_dbm: float
) -> CalibratedPath:
    sample = seen.sample(chosen & measuring)
    first = int((chosen & measuring if sample.sessions else chosen).argmax())
    point, rssi_dbm = capture.sessions.slice(first, 1).to_pylist()[0], float(seen.power_dbm[first])
    if sample.clusters < _FEWEST_SESSIONS or not np.isfinite(seen.rssi_dbm).any():
        raise FtmError(
            f"channel {point['channel']}, path {point['path'] or '-'}: only {sample.clusters} "
            f"sessions succeeded, and calibrating needs {_FEWEST_SESSIONS} with RSSI; run "
            "`testbed rig check`"
        )
    return CalibratedPath(
        path=point["path"],
        true_distance_m=point["true_distance_m"],
        rssi_dbm=round(rssi_dbm, 2),
        loss_db=round(sent_dbm - (point["attenuation_db"] or 0) - rssi_dbm, 2),
        excess_db=round(point["expected_rssi_dbm"] - rssi_dbm, 2),
        offset_ps=mean_of(sample).interval(),
    )


def _notes(entry: CalibrationEntry) -> list[str]:
    where, weakest = f"channel {entry.channel}", min(path.rssi_dbm for path in entry.paths)
    offsets = [path.offset_ps for path in entry.paths]
    cases = {
        f"{where}: measured at only {weakest:.0f} dBm, so the offset includes some bias of low "
        "power": weakest < _WEAK_DBM,
        f"{where}: the paths disagree on the offset; check their lengths, velocity factors and "
        "delay_ps": max(one.low for one in offsets) > min(one.high for one in offsets),
    }
    return [note for note, applies in cases.items() if applies]
