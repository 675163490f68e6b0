"""A capture's counts and faults, and a few means for each decibel."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import Any

from ftm_drivers.session import ANSWERED
from ftm_testbed.analysis.summary.overview import ROUTINE_EVENTS
from ftm_testbed.web.answers import Records
from ftm_testbed.web.live.means import Mean
from ftm_testbed.web.live.sessions import Session

MOST_MESSAGES = 8
_MOST_KINDS = 20


def _count(counter: Counter[str], word: object) -> None:
    kind = str(word)[:40]
    counter[kind if len(counter) < _MOST_KINDS or kind in counter else "other"] += 1


class Sums:
    def __init__(self) -> None:
        self.last_event = -1
        self.counts: Counter[str] = Counter()
        self.failures: Counter[str] = Counter()
        self.faults: Counter[str] = Counter()
        self.messages: deque[str] = deque(maxlen=MOST_MESSAGES)
        self._rssi: dict[tuple[float, str], Mean] = defaultdict(Mean)
        self._levels: dict[int, tuple[Mean, Mean, Mean]] = defaultdict(
            lambda: (Mean(), Mean(), Mean())
        )

    def add(self, one: Session) -> None:
        self.counts.update(sessions=1, frames=one.frames, swept=one.is_swept)
        if one.status not in ANSWERED:
            _count(self.failures, one.status)
        self.counts["with truth"] += one.true_distance_m is not None
        if one.attenuation_db is not None:
            setting = round(min(max(one.attenuation_db, 0), 200) * 2) / 2
            self._rssi[setting, "measured"].add(one.rssi_dbm)
            self._rssi[setting, "link budget"].add(one.expected_rssi_dbm)
        if one.is_swept and one.rssi_dbm is not None and (error_m := one.error_m) is not None:
            level_dbm = one.rssi_dbm if one.expected_rssi_dbm is None else one.expected_rssi_dbm
            power, error, square = self._levels[round(min(max(level_dbm, -130), 0))]
            power.add(one.rssi_dbm)
            error.add(error_m, one.rtts)
            square.add((one.variance_m2 or 0) + error_m**2, one.rtts)

    def add_events(self, rows: Iterable[Any]) -> None:
        for row in rows:
            self.last_event, device, kind = row["event"], row["device"], row["kind"]
            if kind not in ROUTINE_EVENTS:
                _count(self.faults, kind)
                self.messages.append(
                    f"{device}, {kind}: {row['detail']}" if device else str(row["detail"])
                )

    def charts(self) -> dict[str, Records]:
        rssi = [
            {"attenuation": db, "capture": name, "rssi": round(mean.value, 2)}
            for (db, name), mean in sorted(self._rssi.items())
            if mean.weight
        ]
        errors: Records = []
        for power, error, square in (
            one for one in self._levels.values() if all(m.weight for m in one)
        ):
            std_m = max(square.value - error.value**2, 0) ** 0.5
            values = {
                "rssi": power.value,
                "mean": error.value,
                "bottom": error.value - std_m,
                "top": error.value + std_m,
            }
            errors.append(
                {"capture": "measured", **{key: round(one, 3) for key, one in values.items()}}
            )
        return {"rssi": rssi, "errors": errors}
