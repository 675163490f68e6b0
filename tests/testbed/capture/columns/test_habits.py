"""A table in any mix of people's habits gives back its own frames, or is refused."""

import gzip
import io
import json
import zipfile

import numpy as np
import pytest

from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed import InputError
from support.importing import read

RANGE_NAMES = {
    "distance_m": 1,
    "Est. Range (m)": 1,
    "distanceMm": 1000,
    "RTT(mm)": 1000,
    "dist_cm": 100,
    "rtt_ns": 1e-3 / METRES_PER_RTT_PS,
    "rtt_ps": 1 / METRES_PER_RTT_PS,
}
DECIMALS = {1: 3, 1000: 0, 100: 1, 1e-3 / METRES_PER_RTT_PS: 3, 1 / METRES_PER_RTT_PS: 0}
PREFIXES = ["", "", "", "14:03:22.123 -> ", "[09:00:01.100] ", "14:03:22.123 > ", "I (910) app: "]
NOISE = ["wifi: beacon timeout", "rst:0x1 (POWERON),boot:0x8", "", "ftm> "]


class Habits:
    """One seed's measurements, and the way in which their owner wrote them down."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        places, self.responders = rng.integers(1, 4), self.pick(1, 1, 2, 3)
        self.each = rng.integers(4, 8)
        truths = rng.choice(np.arange(4, 60), (places, self.responders), replace=False) / 2
        self.true_m = truths.repeat(self.each, axis=0)
        self.range_m = (self.true_m + rng.normal(0.5, 0.3, self.true_m.shape)).round(3)
        self.rssi = rng.integers(-90, -30, self.true_m.shape)
        self.failed = rng.random(self.true_m.shape) < self.pick(0, 0.15)
        self.failed[:2] = False
        self.form = self.pick("text", "text", "text", "text", "json", "pairs")
        self.delimiter = self.pick(",", ",", ";", "\t", "|") if self.form == "text" else None
        self.comma = self.delimiter in (";", "\t") and self.pick(False, True)
        self.groups = self.delimiter in (";", "\t") and self.pick(
            "", "", "\u2019", "\u00a0", ".,"[not self.comma]
        )
        self.is_wide = self.responders > 1 and self.form == "text" and self.pick(False, True)
        self.once = (
            self.form == "text"
            and (self.responders == 1 or self.is_wide)
            and self.pick(False, False, True)
        )
        self.mark = self.pick(
            ("", ""), ("NaN", "NaN"), ("-1", "-200"), ("0", "0"), ("99999", "-200"), ("N/A", "")
        )

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def number(self, value, decimals):
        whole, _, part = f"{value:,.{decimals}f}".partition(".")
        return whole.replace(",", self.groups or "") + ".,"[self.comma] * bool(part) + part

    def records(self, rows, name):
        factor = RANGE_NAMES[name]
        for row in rows:
            links = []
            for ap in range(self.responders):
                heard = (
                    self.number(self.range_m[row, ap] * factor, DECIMALS[factor]),
                    str(self.rssi[row, ap]),
                )
                measured = self.mark if self.failed[row, ap] else heard
                blank = self.once and row % self.each and row != rows[0]
                truth = "" if blank else self.number(self.true_m[row, ap], 1)
                links.append({name: measured[0], "rssi": measured[1], "true_distance_m": truth})
            if self.is_wide:
                yield {
                    "note": "walk",
                    **{f"AP{n + 1} {k}": v for n, one in enumerate(links) for k, v in one.items()},
                }
            else:
                yield from (
                    {"ap": f"AP{n + 1}", "note": "walk", **one} for n, one in enumerate(links)
                )

    def lines(self, rows):
        name = self.pick(*(n for n in RANGE_NAMES if self.form != "pairs" or n.isidentifier()))
        records = list(self.records(rows, name))
        names = self.rng.permutation(list(records[0])).tolist()
        if self.is_wide:
            names = sorted(names, key=lambda name: name[:3])
        if self.form == "json":
            return [json.dumps({name: one[name] for name in names}) for one in records]
        if self.form == "pairs":
            return [" ".join(f"{name}={one[name] or 'nan'}" for name in names) for one in records]
        if self.pick(False, False, True):
            records.append(
                dict.fromkeys(names, "") | {"note": self.pick("Average", "Max", "Total")}
            )
            records[-1] |= {one: self.number(7.25, 2) for one in names if one.endswith(name)}
        quote = self.pick("", "", '"')
        cells = [names, *([one[name] for name in names] for one in records)]
        return [self.delimiter.join(f"{quote}{cell}{quote}" for cell in row) for row in cells]

    def data(self):
        rows = list(range(len(self.true_m)))
        second = self.form == "text" and len(rows) > self.each and self.pick(False, False, True)
        parts = [rows[: self.each], rows[self.each :]] if second else [rows]
        prefix = self.pick(*PREFIXES)
        lines = [prefix + line for part in parts for line in self.lines(part)]
        if prefix:
            for _ in range(self.rng.integers(3)):
                lines.insert(self.rng.integers(len(lines)), self.pick(*NOISE))
        elif self.form == "text":
            lines = self.pick([], [], ["Ranging, day 2", ""], ["# exported by the app"]) + lines
        end = self.pick("\n", "\n", "\r\n", "\r")
        text = end.join(lines) + self.pick(end, end, end, "", end + lines[-1][: len(prefix) + 2])
        data = text.encode(self.pick("utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"))
        return self.pick(bytes, bytes, bytes, gzip.compress, zipped)(data)


def zipped(data):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("day 2/table.txt", data)
    return packed.getvalue()


def is_read_back(folder, seed):
    habits = Habits(seed)
    try:
        capture = read(folder, habits.data())
    except InputError:
        return False
    frames, answered = capture.frames, ~habits.failed
    sessions = capture.sessions.take(frames["session"])
    assert len(frames) == answered.sum(), seed
    metres = np.array(frames["rtt_ps"]) * METRES_PER_RTT_PS
    assert metres == pytest.approx(habits.range_m[answered], abs=6e-4), seed
    assert frames["rssi_dbm"].to_pylist() == habits.rssi[answered].tolist(), seed
    assert sessions["true_distance_m"].to_pylist() == habits.true_m[answered].tolist(), seed
    assert sessions["responder"].to_pylist() == [f"AP{n + 1}" for n in answered.nonzero()[1]], seed
    assert len(capture.sessions) == answered.size, seed
    return True


@pytest.mark.parametrize(
    "seeds",
    [[*range(150), 951, 1840, 2656], pytest.param(range(150, 3000), marks=pytest.mark.slow)],
)
def test_any_mix_of_habits_gives_the_same_frames_or_a_refusal(tmp_path, seeds):
    assert np.mean([is_read_back(tmp_path, seed) for seed in seeds]) > 0.9
