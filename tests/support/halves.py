"""Fit on half of a capture's sessions, and replay the other half."""

from dataclasses import replace

import numpy as np
from scipy.stats import wasserstein_distance

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim.models.links import places_in
from ftm_testbed.analysis.statistics.observations import observe
from ftm_testbed.capture.columns import floats, group_numbers, with_columns

OUTDOOR_COLUMNS = "session,token,rtt_ps,t1_ps,t2_ps,t3_ps,t4_ps,rssi_dbm,-,-,-"


def outdoor(field_data, out):
    files = sorted((field_data / "esp32s3-outdoor").glob("*.out"))
    return ftm_testbed.import_files(files, out, distance="from-name", columns=OUTDOOR_COLUMNS)


def s2_log(field_data, out):
    log = field_data / "esp-idf-console" / "s2-v4.3-364cm.log"
    return ftm_testbed.import_files(log, out, distance="from-name")


def only(capture, chosen):
    sessions = capture.sessions.filter(chosen)
    kept = np.isin(capture.frames["session"], sessions["session"])
    return replace(capture, sessions=sessions, frames=capture.frames.filter(kept))


def halves(capture, split, seed):
    """Split each position's sessions "even to odd", "odd to even" or "by position" at random, or
    else all sessions "at random".
    """
    count, rng = len(capture.sessions), np.random.default_rng(seed)
    order, place = rng.permutation(count), observe(capture).place
    if split == "by position":
        order = order[np.argsort(place[order], kind="stable")]
    first = order.argsort() % 2 == 0
    if " to " in split:
        # A log that hops channels has them in turn, so there a turn counts as one.
        first = places_in(place) // len(
            capture.sessions["channel"].unique()
        ) % 2 == split.startswith("odd")
    return only(capture, first), only(capture, ~first)


def alternate(capture):
    """Deal each link's sessions into two halves, in turn."""
    link = group_numbers([observe(capture).place, capture.sessions["channel"]])
    order = np.argsort(link, kind="stable")
    first = places_in(link[order])[order.argsort()] % 2 == 0
    return only(capture, first), only(capture, ~first)


def with_gain(capture, gain_db):
    rssi_dbm = floats(capture.frames, "rssi_dbm") + gain_db
    return replace(capture, frames=with_columns(capture.frames, rssi_dbm=rssi_dbm))


def errors_and_spread_m(capture):
    """Every frame's error, and the median of the sessions' standard deviations."""
    seen = observe(capture)
    errors_m = (seen.rtt_ps - seen.true_rtt_ps[seen.session]) * METRES_PER_RTT_PS
    sessions = np.split(errors_m, np.flatnonzero(np.diff(seen.session)) + 1)
    return errors_m, np.median([one.std(ddof=1) for one in sessions])


def scores(real, model, seed):
    """Return a replay's Wasserstein distance from the real errors, and its spread over theirs."""
    again = ftm_testbed.replay(real, model=model, seed=seed)
    (real_m, spread_m), (made_m, made_spread_m) = map(errors_and_spread_m, (real, again))
    return wasserstein_distance(real_m, made_m), made_spread_m / spread_m


def over_seeds(capture, split, make=ftm_testbed.fit, seeds=20):
    """For each seed: the replay's distance, that between the halves, and the spread."""
    rows = []
    for seed in range(seeds):
        if seed == 0 or " to " not in split:
            training, held = halves(capture, split, seed)
            model = make(training)
            apart_m = wasserstein_distance(*(errors_and_spread_m(x)[0] for x in (training, held)))
        distance_m, spread = scores(held, model, seed)
        rows.append((distance_m, apart_m, spread))
    return np.array(rows)
