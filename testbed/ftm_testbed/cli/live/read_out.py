"""The live read-out of `testbed range`: one line for each session."""

import sys
from collections import deque
from statistics import fmean
from typing import TextIO

from ftm_drivers.session import ANSWERED
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.phrases import number

_RECENT = 10
_FORM = "{:>8}  {:>10}  {:>14}  {:>8}  {:>6}  {:>10}"
_HEADER = ("time s", "distance m", f"mean of {_RECENT}, m", "RSSI dBm", "rows", "sessions/s")


class ReadOut:
    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._recent: deque[Progress] = deque(maxlen=_RECENT)

    def show(self, now: Progress) -> None:
        if not self._recent:
            print("Ranging; Ctrl-C stops.", file=sys.stderr)
            self._print(_FORM.format(*_HEADER))
        self._recent.append(now)
        span_s = now.time_s - self._recent[0].time_s
        rate = number((len(self._recent) - 1) / span_s if span_s > 0 else None, ".2f")
        time = f"{now.time_s:.1f}"
        if now.status not in ANSWERED:
            self._print(f"{_FORM.format(time, '-', '-', '-', 0, rate)}  {now.status}")
            return
        ranges_m = [one.range_m for one in self._recent if one.status in ANSWERED]
        known_m = [range_m for range_m in ranges_m if range_m is not None]
        mean = number(fmean(known_m) if known_m else None, ".2f")
        distance, rssi = number(now.range_m, ".2f"), number(now.rssi_dbm, ".1f")
        self._print(_FORM.format(time, distance, mean, rssi, now.rows, rate))

    def _print(self, line: str) -> None:
        try:
            print(line, file=self._stream, flush=True)
        except BrokenPipeError:
            raise KeyboardInterrupt("nobody reads the output any more") from None
