"""Tables of frames with a known structure, drawn without the simulator."""

import numpy as np
import pyarrow as pa
import pyarrow.csv
from scipy.signal import lfilter

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS

STEP_PS = 1562.5


def table(
    *,
    seed=0,
    places=30,
    sessions=10,
    frames=32,
    trend=np.zeros_like,
    noise_ps=lambda dbm: 2000 + 0 * dbm,
    channels_ps=(0,),
    responders_ps=(0,),
    position_ps=0,
    session_ps=0,
    widths=0,
    share=0,
    length=4,
    step_ps=STEP_PS,
    exponent=0,
    gain_db=0,
    place_widths=0,
    shape=None,
    follows=0,
    slips=(0, 0),
    floor_ps=None,
):
    """`sessions` are at each place. `widths` is the standard deviation of their log noise.

    With an `exponent`, power falls with distance, and `gain_db` changes only the RSSI. `shape`
    takes a generator and the sessions' normal noise, and `slips` are a size and a rate. The noise
    correlates with a frame's RSSI by `follows`.
    """
    rng, count = np.random.default_rng(seed), places * sessions
    place = np.arange(places).repeat(sessions)
    dbm = rng.uniform(-78, -42, places)[place] + rng.normal(0, 1.5 if places > 1 else 12, count)
    if exponent:  # Every run has the same fades at the same places.
        fades_db = np.random.default_rng(99).normal(0, 4, places)[place]
        dbm = -35 - 10 * exponent * np.log10(2.0 + place) + fades_db + rng.normal(0, 1, count)
    channel, responder = (rng.integers(len(x), size=count) for x in (channels_ps, responders_ps))
    bias_ps = trend(dbm.round()) + np.take(channels_ps, channel) + np.take(responders_ps, responder)
    bias_ps += rng.normal(0, position_ps, places)[place] + rng.normal(0, session_ps, count)
    keep = np.exp(-1 / length)
    slow = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(count, frames + 50)))
    noise = np.sqrt(share) * slow[:, 50:] + np.sqrt(1 - share) * rng.normal(size=(count, frames))
    moves_db = rng.normal(size=noise.shape) if follows else 0
    noise = np.sqrt(1 - follows**2) * noise + follows * moves_db
    noise = shape(rng, noise) if shape else noise
    if place_widths:
        noise *= np.exp(rng.normal(0, place_widths, places))[place, None]
    noise *= (noise_ps(dbm.round()) * np.exp(rng.normal(0, widths, count)))[:, None]
    true_m = 2.0 + place
    errors_ps = bias_ps[:, None] + noise
    if floor_ps is not None:
        errors_ps = floor_ps + np.abs(errors_ps - floor_ps)
    if slips[1]:
        errors_ps += slips[0] * (rng.random(noise.shape) < slips[1])
    rtt_ps = (true_m / METRES_PER_RTT_PS)[:, None] + errors_ps
    by_session = {
        "session": np.arange(count),
        "rssi_dbm": dbm.round().clip(-95, -20),
        "true_distance_m": true_m,
        "channel": channel + 1,
        "responder": responder,
    }
    columns = {name: values.repeat(frames) for name, values in by_session.items()}
    columns["rssi_dbm"] += gain_db + np.rint(3 * np.ravel(moves_db))
    rtt_ps = np.floor(np.rint(rtt_ps.ravel() / step_ps) * step_ps).astype(int)
    return pa.table({**columns, "rtt_ps": rtt_ps})


def imported(rows, folder, name="planted"):
    pyarrow.csv.write_csv(rows, folder / f"{name}.csv")
    return ftm_testbed.import_files(folder / f"{name}.csv", folder / f"{name}.ftm", force=True)


def capture(folder, name="planted", **parts):
    return imported(table(**parts), folder, name)


def knee(dbm):
    """Level down to -60 dBm, and then 600 ps more for each decibel."""
    return 3000 + 600 * np.maximum(-60 - dbm, 0)


def some_spiky(rng, noise):
    """One session in three has spikes on the long side."""
    spikes = (rng.random(noise.shape) < 0.07) * rng.normal(6, 3, noise.shape)
    return noise + spikes * (rng.random((len(noise), 1)) < 1 / 3)


def some_on_two_levels(rng, noise):
    """One session in three is on two levels."""
    levels = 0.4 * noise + 0.9 * rng.choice([-1, 1], noise.shape)
    return np.where(rng.random((len(noise), 1)) < 1 / 3, levels, noise)
