"""Damage files of every form at random. The import must read each or refuse it, and never crash."""

import gzip
import json
import random

import pytest

from ftm_testbed import InputError, import_files
from support import logs

TABLE = "session,ap,rtt_ps,rssi\n1,a,41250,-50\n1,b,-1563,-51\n2,a,43750,-52\n"
RESULT = "RangingResult: [status=0, mac=02:00:00:00:00:01, distanceMm=5250, rssi=-50, timestamp={}]"
SAMPLES = [
    TABLE,
    TABLE + TABLE.replace("_ps", "_ns").replace(",", ";"),
    "".join(f"2025-06-07 08:09:10 {line}\r\n" for line in TABLE.replace(",", " ").splitlines()),
    '"rtt_ps" "rssi"\n"1" 41250 -50\n"2" 43750 -52\n',
    ',AP1,,AP2,\nx,range,rssi,range,rssi\nm,mm,dBm,mm,dBm\n1,"5,250",-50,6100,-60\n',
    "[08:09:10.250] 6.60,44,-55\nE (9) wifi:No valid FTM Measurements found!\nFTM Error: FAIL\n"
    * 3,
    "AP1: Distance: 5.25 m, RSSI: -50 | AP2: Distance: 7.5 m, RSSI: -60\n" * 3,
    "Frame 0: rtt_ps=41250 rssi=-50\nFrame 1: rtt_ps=43750 rssi=-52\n" * 2,
    json.dumps({"truth_m": 5, "frames": [{"rtt_ps": 41250}, {"rtt_ps": None}]}) + "\n{}\n",
    json.dumps([{"ap": {"x_m": 1}, "distance_m": [5.25, 5.5], "rssi": [-50, -51]}] * 2, indent=1),
    f"06-07 08:09:10.250  41  42 D App: [{RESULT.format(1)}, {RESULT.format(2)}]\n",
    logs.session([41250]) + logs.failure(3),
    "FTM session ends with 2 valid readings, Avg raw RTT: 42.5 nSec\nrtt=41250\nrtt=43750\n",
    "Peer 02:00:00:00:00:01: status=0 (SUCCESS) @1 (final)\n  RTT_AVG: 48877\n",
]
PIECES = [
    *',;\t |"\n\r:=[]{}#-.0\0\x1b\xe9',
    "",
    "9" * 25,
    "1e999",
    "NaN",
    "null",
    "\\ud800",
    "rtt_ps",
]


def damaged(rng, samples=SAMPLES):
    text = rng.choice(samples)
    for _ in range(rng.randint(1, 4)):
        other, start = rng.choice(samples), rng.randint(0, len(text))
        piece = rng.choice([rng.choice(PIECES)] * 4 + [other[rng.randint(0, len(other)) :]])
        text = text[:start] + piece + text[start + rng.choice([0, 0, 1, 1, 3, 12, 10**6]) :]
    data = text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1251"]), "replace")
    return gzip.compress(data) if rng.random() < 0.03 else data


@pytest.mark.parametrize("seed", range(3))
def test_a_damaged_file_is_read_or_refused(tmp_path, seed):
    rng, path, refused = random.Random(seed), tmp_path / "damaged", []
    for _ in range(40):
        path.write_bytes(damaged(rng))
        try:
            import_files(path, columns=rng.choice([None, None, None, "distance_m,-,rssi_dbm"]))
        except InputError as error:
            refused.append(str(error))
    assert 0 < len(refused) < 40
    assert all("damaged" in message for message in refused)
