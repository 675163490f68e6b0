"""The real recordings, and ways to halve a capture that are written apart from the product's."""

import csv
import itertools
from dataclasses import replace

import numpy as np
import pyarrow as pa

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.statuses import only_sessions
from support.halves import OUTDOOR_COLUMNS

_WALK = "time_s,x_m,y_m,z_m,distance_m,responder_x_m,responder_y_m,responder_z_m,responder"
_CAR_PARK = (
    "RTT=distance_m,real_dis=true_distance_m,AP_idx=responder,RSS=rssi_dbm,true_x=x_m,true_y=y_m"
)
_SCANS = 30
_GRID_M = 0.6


def recordings(field_data, folder):
    """Import each recording, and return them by name."""
    tables = field_data / "tables"
    sources = {
        "ESP32-S2": (field_data.glob("esp-idf-console/s2-v4.3-*.log"), {"distance": "from-name"}),
        "ESP32-S3, outdoors": (
            field_data.glob("esp32s3-outdoor/*.out"),
            {"distance": "from-name", "columns": OUTDOOR_COLUMNS},
        ),
        "ESP32-S3, circle": (
            field_data.glob("esp32s3-circle/*.out"),
            {"distance": 5, "columns": OUTDOOR_COLUMNS},
        ),
        "phone, office": ([room(field_data, "office", folder)], {}),
        "phone, car park": ([tables / "android-carpark.csv"], {"columns": _CAR_PARK}),
        "phone, eight distances": ([tables / "android-poco.csv"], {}),
        "Intel, walk": ([tables / "intel-office1.csv"], {"columns": _WALK}),
    }
    return {
        name: ftm_testbed.import_files(sorted(files), folder / f"{number}.ftm", force=True, **how)
        for number, (name, (files, how)) in enumerate(sources.items())
    }


def room(field_data, name, folder):
    """Write a room's survey as a plain table, in which each link has sessions of 30 scans."""

    def rows_of(part):
        with (field_data / "rooms" / f"{name}-{part}.csv").open(encoding="utf-8") as file:
            return list(csv.DictReader(file))

    lines = ["session,responder,x_m,y_m,true_distance_m,distance_m,rssi_dbm"]
    anchors, numbers = rows_of("anchors"), itertools.count()
    for spot, group in itertools.groupby(rows_of("train"), lambda row: (row["X"], row["Y"])):
        (x, y), scans = (_GRID_M * float(one) for one in spot), list(group)
        for first, anchor in itertools.product(range(0, len(scans), _SCANS), anchors):
            ap, true_m = (
                anchor["responder"],
                np.hypot(x - float(anchor["x_m"]), y - float(anchor["y_m"])),
            )
            start = f"{next(numbers)},{ap},{x:.2f},{y:.2f},{true_m:.4f}"
            lines += [
                f"{start},{range_mm / 1000},{scan[f'{ap} RSS(dBm)']}"
                for scan in scans[first : first + _SCANS]
                if (range_mm := float(scan[f"{ap} RTT(mm)"])) != 100_000
            ]
    (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return folder / f"{name}.csv"


def places(capture):
    """Number the sessions' positions, or else distances, files or channels: the first to vary."""
    for column in ("position_m", "true_distance_m", "label", "channel"):
        names = [str(value) for value in capture.sessions[column].to_pylist()]
        if len(set(names)) > 1:
            return np.unique(names, return_inverse=True)[1]
    return np.zeros(len(capture.sessions), int)


def halved(capture, by, seed):
    """Deal a capture's "sessions", its "places" or 20 "stretches" of it into two at random."""
    order = np.arange(len(capture.sessions))
    unit = {"sessions": order, "stretches": order * 20 // len(order)}.get(by)
    unit = places(capture) if unit is None else unit
    first = (np.random.default_rng(seed).permutation(unit.max() + 1) % 2 == 0)[unit]
    return only_sessions(capture, first), only_sessions(capture, ~first)


def shifted(capture, metres):
    frames = capture.frames
    rtt_ps = pa.compute.add(frames["rtt_ps"], round(metres / METRES_PER_RTT_PS))
    return replace(capture, frames=frames.set_column(2, "rtt_ps", rtt_ps))
