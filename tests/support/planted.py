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
):
    """`sessions` are at each place. `widths` is the standard deviation of their log noise."""
    rng, count = np.random.default_rng(seed), places * sessions
    place = np.arange(places).repeat(sessions)
    dbm = rng.uniform(-78, -42, places)[place] + rng.normal(0, 1.5 if places > 1 else 12, count)
    channel, responder = (rng.integers(len(x), size=count) for x in (channels_ps, responders_ps))
    bias_ps = trend(dbm.round()) + np.take(channels_ps, channel) + np.take(responders_ps, responder)
    bias_ps += rng.normal(0, position_ps, places)[place] + rng.normal(0, session_ps, count)
    keep = np.exp(-1 / length)
    slow = lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(count, frames + 50)))
    noise = np.sqrt(share) * slow[:, 50:] + np.sqrt(1 - share) * rng.normal(size=(count, frames))
    noise *= (noise_ps(dbm.round()) * np.exp(rng.normal(0, widths, count)))[:, None]
    true_m = 2.0 + place
    rtt_ps = (true_m / METRES_PER_RTT_PS + bias_ps)[:, None] + noise
    by_session = {
        "session": np.arange(count),
        "rssi_dbm": dbm.round().clip(-95, -20),
        "true_distance_m": true_m,
        "channel": channel + 1,
        "responder": responder,
    }
    columns = {name: values.repeat(frames) for name, values in by_session.items()}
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
