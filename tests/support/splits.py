"""The real recordings, and ways to halve a capture that are written apart from the product's."""

import itertools
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.capture.statuses import only_sessions
from support.halves import OUTDOOR_COLUMNS

_WALK = "time_s,x_m,y_m,z_m,distance_m,responder_x_m,responder_y_m,responder_z_m,responder"
_CAR_PARK = (
    "RTT=distance_m,real_dis=true_distance_m,AP_idx=responder,RSS=rssi_dbm,true_x=x_m,true_y=y_m"
)


def recordings(field_data):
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
        "phone, car park": ([tables / "android-carpark.csv"], {"columns": _CAR_PARK}),
        "phone, eight distances": ([tables / "android-poco.csv"], {}),
        "Intel, walk": ([tables / "intel-office1.csv"], {"columns": _WALK}),
    }
    found = {
        name: ftm_testbed.import_files(sorted(files), None, **how)
        for name, (files, how) in sources.items()
    }
    return {**found, "phone, office": room(field_data, "office")}


def room(field_data, name):
    """A room's survey, in which each link has sessions of 30 scans."""
    return ftm_testbed.import_files(
        field_data / "rooms" / f"{name}-train.csv",
        None,
        anchors=field_data / "rooms" / f"{name}-anchors.csv",
        columns="X=x_m*0.6,Y=y_m*0.6",
        rows_per_session=30,
    )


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


def alternate(capture):
    """Return every other session of each link, and the rest."""
    links = zip(
        *(capture.sessions[name].to_pylist() for name in ("point", "responder")), strict=True
    )
    turns = defaultdict(itertools.count)
    odd = np.array([next(turns[link]) % 2 == 1 for link in links])
    return only_sessions(capture, ~odd), only_sessions(capture, odd)


def shifted(capture, metres):
    frames = capture.frames
    rtt_ps = pc.add(frames["rtt_ps"], round(metres / METRES_PER_RTT_PS))
    return replace(capture, frames=frames.set_column(2, "rtt_ps", rtt_ps))
