"""The live view: its figures, its time axis, its alarms and its size."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_testbed.web.live.drift_watch import DriftWatch
from ftm_testbed.web.live.leak_watch import LeakWatch
from ftm_testbed.web.live.sessions import Session
from ftm_testbed.web.live.timeline import Timeline
from support import planted
from support.rigs import write_campaign
from support.served import wait_for


def caught_up(client, name):
    return wait_for(
        lambda: (one := client.get(f"/api/captures/{name}/live")).json()["caught_up"] and one
    )


def test_the_live_view_agrees_with_the_frames(connect, demo, tmp_path):
    shutil.copy(demo.files[0], tmp_path / "work/a.ftm")
    live, summary = caught_up(connect(), "a.ftm").json(), ftm_testbed.info(demo.files[0])
    for key in ("sessions", "failed_sessions", "frames"):
        assert live[key] == getattr(summary, key)
    assert live["failures"] == {"no_response": summary.failed_sessions}
    ftm_testbed.export(demo.files[0], tmp_path / "frames.parquet")
    frames = pyarrow.parquet.read_table(tmp_path / "frames.parquet")
    rssi_dbm, rtt_ps = frames["expected_rssi_dbm"].to_numpy(), frames["rtt_ps"].to_numpy()
    errors_m = rtt_ps * METRES_PER_RTT_PS - frames["true_distance_m"].to_numpy()
    assert len(live["charts"]["errors"]) == 12
    for level in live["charts"]["errors"]:
        own = errors_m[(np.abs(rssi_dbm - level["rssi"]) < 1) & np.isfinite(errors_m)]
        assert (level["mean"], level["top"] - level["mean"]) == pytest.approx(
            (own.mean(), own.std()), abs=2e-3
        )
    means = {
        name: sum(
            one["x"] * one["share"] for one in live["charts"]["histogram"] if one["capture"] == name
        )
        for name in ("measured", "model")
    }
    assert means["measured"] == pytest.approx(means["model"], abs=0.1)


def test_the_live_view_does_not_grow_with_the_capture(connect, tmp_path):
    client, sizes = connect(), []
    for sessions in (200, 2000):
        planted.capture(tmp_path / "work", f"n{sessions}", places=5, sessions=sessions, frames=4)
        sizes.append(len(caught_up(client, f"n{sessions}.ftm").content))
    assert sizes[1] < 1.25 * sizes[0]


def test_a_leak_is_among_the_warnings_and_an_echo_among_the_levels(connect, tmp_path):
    client, found = connect(), {}
    for example in ("leaky", "two-tap"):
        campaign = ftm_testbed.init(tmp_path / example, example=example)[1]
        ftm_testbed.run(campaign, tmp_path / f"work/{example}.ftm")
        found[example] = caught_up(client, f"{example}.ftm").json()
    assert any("leak" in message for message in found["leaky"]["messages"])
    assert np.ptp([level["mean"] for level in found["two-tap"]["charts"]["errors"]]) > 5


def test_the_live_view_leaves_out_unconfirmed_sessions_and_keeps_cut_ones(connect, tmp_path):
    stored = Path(__file__).parents[2] / "released/0.1.0/files/air.ftm"
    views = []
    client = connect()
    for name, change in {
        "marked.ftm": """
            UPDATE sessions SET status = 'cut_short' WHERE session < 5;
            UPDATE sessions SET status = 'unconfirmed' WHERE session IN (10, 58);
            UPDATE frames SET rtt_ps = 9000000 WHERE session IN (10, 58)""",
        "without.ftm": """
            DELETE FROM sessions WHERE session IN (10, 58);
            DELETE FROM frames WHERE session IN (10, 58)""",
    }.items():
        with closing(sqlite3.connect(shutil.copy(stored, tmp_path / "work" / name))) as file:
            file.executescript(change)

        def caught_up(name=name):
            live = client.get(f"/api/captures/{name}/live").json()
            return live["caught_up"] and live

        live = wait_for(caught_up)
        views.append([live[key] for key in ("sessions", "failed_sessions", "frames", "charts")])
    assert views[0] == views[1]
    assert views[0][:2] == [58, 0]


def session(start_s, error_m=0.0, *, point=0, purpose="sweep", visit=0, db=0.0, dbm=-42.0):
    set_up = (None, None, 10.0, 6, 20, 20.0)
    place = (0, point, visit, "ok", purpose, start_s, db, None, 10.0)
    return Session(*place, 16, 16, dbm, 10 + error_m, 0.1, set_up)


def alarms_of(watch, sessions):
    """Look after every fifth session, as a viewer would, and return each look's warnings."""
    looks = []
    for number, one in enumerate(sessions):
        watch.add(one)
        looks += [watch.look(is_final=False)] if number % 5 == 0 else []
    return looks


def sweep(rng, drift_m=0.0, leak_dbm=-np.inf):
    """Twelve powers in listed order, whose error and heavy-tailed scatter grow as power falls."""
    for number in range(600):
        point = number // 25 % 12
        error_m = 0.3 * point + (0.1 + 0.05 * point) * rng.standard_t(4) + drift_m * number / 600
        dbm = 10 * np.log10(10 ** ((-42 - 4 * point) / 10) + 10 ** (leak_dbm / 10))
        yield session(number * 1.5, error_m, point=point, db=4.0 * point, dbm=dbm + rng.normal())


@pytest.mark.parametrize("watch", [DriftWatch, LeakWatch])
def test_a_sound_sweep_raises_no_alarm_however_often_it_is_looked_at(watch):
    for seed in range(10):
        looks = alarms_of(watch(), sweep(np.random.default_rng(seed)))
        assert (looks[0], looks[-1], any(looks)) == (None, [], False)


def test_drift_is_told_from_an_effect_of_power_and_measured():
    changes_m = []
    for seed in range(10):
        [warning] = alarms_of(DriftWatch(), sweep(np.random.default_rng(seed), drift_m=-1))[-1]
        changes_m.append(float(warning.partition("fallen by about ")[2].split()[0]))
    assert np.mean(changes_m) == pytest.approx(1, abs=0.06)


def test_a_reference_point_that_wanders_off_and_back_is_drift():
    rng = np.random.default_rng(0)
    visits = [
        session(visit * 100 + at, rng.normal(error_m, 0.1), purpose="reference", visit=visit)
        for visit, error_m in enumerate([0, 1, 0])
        for at in range(7)
    ]
    assert "reference point has moved" in alarms_of(DriftWatch(), visits)[-1][0]


def test_a_leak_is_flagged_during_the_first_pass():
    looks = alarms_of(LeakWatch(), sweep(np.random.default_rng(0), leak_dbm=-70))
    assert 6 * 25 < 5 * next(at for at, found in enumerate(looks) if found) < 10 * 25
    assert "at about -70 dBm" in looks[-1][0]


@pytest.mark.parametrize("sessions", [30, 700, 9000])
def test_the_time_axis_has_the_means_of_at_most_forty_stretches(sessions):
    timeline = Timeline()
    for number in range(sessions):
        timeline.add(session(1.7e9 + 6 * number, error_m=number / 10))
    records = timeline.records(has_truth=True)
    assert len(records) == min(sessions, 40)
    assert records[-1]["minutes"] == pytest.approx(sessions / 10, rel=0.04)
    for one in records:
        assert one["error"] == pytest.approx(one["minutes"], abs=0.002)


def test_the_change_since_the_first_visit_shows_drift_and_not_power():
    timeline = Timeline()
    for visit in range(30):
        point, passes = visit % 3, visit // 3
        timeline.add(session(60.0 * visit, 5 * point + 0.1 * passes, point=point, visit=visit))
    changes_m = [one.get("change") for one in timeline.records(has_truth=True)]
    assert changes_m == [None] * 3 + [visit // 3 / 10 for visit in range(3, 30)]


def test_alarms_are_raised_while_the_run_goes_on_and_agree_with_its_report(connect, tmp_path):
    client, seen = connect(), []
    flaws = {"leak_loss_db": 90, "drift_ps_per_hour": 200_000}
    keys = {"sweep": {"attenuation_db": [0, 12, 24, 36, 44]}, "repeats": 3, "sessions": 6}
    campaign = write_campaign(tmp_path, rig={"emulator": flaws}, reference={"every": 15}, **keys)

    def look(progress):
        if progress.done == 70 and not seen:
            seen.append(caught_up(client, "a.ftm").json())

    ftm_testbed.run(campaign, tmp_path / "work/a.ftm", progress=look)
    assert seen[0]["capture"]["state"] == "running"
    assert [alarm["kind"] for alarm in seen[0]["alarms"]] == ["leak", "drift"]
    assert any("reference" in stretch for stretch in seen[0]["charts"]["time"])

    def ended():
        live = caught_up(client, "a.ftm").json()
        return live["capture"]["state"] == "complete" and live

    (leak, drift), summary = wait_for(ended)["alarms"], ftm_testbed.info(tmp_path / "work/a.ftm")
    assert f"about {summary.leaks[0].knee_dbm:.0f} dBm" in leak["text"]
    assert f"{summary.drift.span_m:.2f} m over {summary.drift.visits} visits" in drift["text"]
