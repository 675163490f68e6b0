"""The point that a campaign is at: its settings, and its latest errors beside a model's."""

import sqlite3
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from ftm_drivers.errors import InputError
from ftm_drivers.session import UNCONFIRMED
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.arrays import Floats
from ftm_sim.models.drawing import draw_sessions
from ftm_sim.models.error_model import ErrorModel
from ftm_sim.models.links import Links, Rows, SetUp
from ftm_sim.models.sampler import Sampler
from ftm_sim.randomness import stream
from ftm_testbed.analysis.statistics.cells import binned, to_cells
from ftm_testbed.analysis.statistics.observations import Sample, find_step
from ftm_testbed.web.answers import Records

_LAST = "SELECT * FROM sessions JOIN points USING (point) ORDER BY session DESC LIMIT 1"
_LATEST_FRAMES = f"""
    SELECT session, rtt_ps, rssi_dbm, averaged FROM frames WHERE rtt_ps IS NOT NULL AND session IN (
        SELECT session FROM sessions WHERE session > :session - 3000 AND point = :point
            AND status != '{UNCONFIRMED}'
        ORDER BY session DESC LIMIT 100
    ) LIMIT 4000
"""
_SETTINGS = {
    "label": "{}",
    "path": "path {}",
    "attenuation_db": "{:g} dB of attenuation",
    "second_tap_db": "{:g} dB on the second tap",
    "true_distance_m": "{:.2f} m",
    "channel": "channel {}",
    "bandwidth_mhz": "{} MHz",
}
_SESSIONS_DRAWN, _ROWS_DRAWN = 1000, 8


class CurrentPoint:
    def __init__(self, model: ErrorModel | None) -> None:
        self.model = model
        self._expected = lru_cache(64)(self._draw)

    def read(self, connection: sqlite3.Connection) -> tuple[str | None, Records]:
        """Return the point in words, and its histogram. Rows must be sqlite3.Row."""
        if (last := connection.execute(_LAST).fetchone()) is None:
            return None, []
        words = ", ".join(
            form.format(last[key]) for key, form in _SETTINGS.items() if last[key] is not None
        )
        rows = np.array(
            [tuple(row) for row in connection.execute(_LATEST_FRAMES, dict(last))], float
        )
        if not len(rows) or last["true_distance_m"] is None:
            return words[:200], []
        session, rtt_ps, rssi_dbm, averaged = rows.T
        true_ps = last["true_distance_m"] / METRES_PER_RTT_PS + (last["calibration_offset_ps"] or 0)
        measured = Sample.of(rtt_ps - true_ps, session.astype(np.int64))
        step_ps = find_step(rtt_ps, measured.session)
        named = {"measured": to_cells(measured, step_ps)}
        power_dbm = round(float(np.nanmean(rssi_dbm))) if np.isfinite(rssi_dbm).any() else 0
        if self.model is None:
            return words[:200], binned(named)
        with suppress(InputError):  # The model may lack this bandwidth.
            count = None if np.isnan(averaged[0]) else averaged[0]
            errors_ps = self._expected(
                last["bandwidth_mhz"], last["channel"], power_dbm, true_ps, count
            )
            named["model"] = to_cells(
                Sample.of(errors_ps, np.zeros(len(errors_ps), np.int64)), self.model.step_ps
            )
        return words[:200], binned(named)

    def _draw(
        self, width: Any, channel: Any, power_dbm: float, true_ps: float, averaged: float | None
    ) -> Floats:
        assert self.model is not None
        session = np.arange(_SESSIONS_DRAWN).repeat(_ROWS_DRAWN if averaged == 1 else 1)
        powers_dbm = np.full(_SESSIONS_DRAWN, float(power_dbm))
        links = Links(
            power_dbm=powers_dbm, true_rtt_ps=true_ps, over="cable", set_ups=[SetUp(channel)]
        )
        means = None if averaged == 1 else np.full(len(session), averaged, float)
        rows, rng = Rows(link=session, averaged=means), stream(0, "live")
        return draw_sessions(Sampler(self.model, width), links, rows, rng).rtt_ps - true_ps
