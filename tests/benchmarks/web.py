"""Twenty viewers of a campaign that has a million frames, and goes on in real time."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np

import ftm_testbed
from benchmarks import Figure, timed
from support.rigs import write_campaign
from support.served import serving, wait_for

VIEWERS, TURNS, SESSIONS_TIMED = 20, 2, 12
SESSIONS_IN_A_MILLION = 33_700
SWEEP = {"attenuation_db": {"start": 0, "stop": 39, "step": 1}}


def grow(folder, sessions):
    """Run the campaign at full speed up to this many sessions, and set its rig to real time."""

    def stop(progress):
        if progress.done >= sessions:
            raise KeyboardInterrupt

    keys = {"sweep": SWEEP, "sessions": 50, "repeats": 20}
    with suppress(KeyboardInterrupt):
        ftm_testbed.run(
            write_campaign(folder, **keys), folder / "a.ftm", resume=True, progress=stop
        )
    write_campaign(folder, rig={"emulator": {"speed": 1}}, **keys)


def seconds_a_session(server, job):
    marks = []
    for _ in range(SESSIONS_TIMED + 1):
        before = server.get(f"/jobs/{job['id']}")["share"]
        wait_for(lambda before=before: server.get(f"/jobs/{job['id']}")["share"] != before)
        marks.append(time.perf_counter())
    return (marks[-1] - marks[0]) / SESSIONS_TIMED


def view(client, over):
    """Hold the page's stream open, and at each of its events also time an update."""
    updates = []
    with client.stream("GET", "/events?capture=a.ftm") as stream:
        for line in stream.iter_lines():
            if over.is_set():
                break
            if line:
                seconds, answer = timed(client.get, "/update?capture=a.ftm")
                updates.append((seconds, len(answer.content), answer.json()["live"]["frames"]))
    return updates


def watch(folder, turns):
    """Return a session's seconds alone and watched, and each update's seconds, bytes and frames."""
    alone, watched, updates = [], [], []
    with (
        serving(folder, "--rig", folder / "rig.toml") as server,
        ThreadPoolExecutor(VIEWERS) as pool,
    ):
        clients = [
            httpx.Client(base_url=server.api.base_url, trust_env=False) for _ in range(VIEWERS)
        ]
        job = server.post("/captures/a.ftm/resume")
        for _ in range(turns):
            alone.append(seconds_a_session(server, job))
            over = threading.Event()
            viewers = [pool.submit(view, client, over) for client in clients]
            watched.append(seconds_a_session(server, job))
            over.set()
            updates += [one for viewer in viewers for one in viewer.result()]
    return np.mean(alone), np.mean(watched), np.array(updates)


def measure(folder):
    grow(folder, SESSIONS_IN_A_MILLION // 10)
    tenth = watch(folder, 1)[2][:, 1].max()
    grow(folder, SESSIONS_IN_A_MILLION)
    alone_s, watched_s, updates = watch(folder, TURNS)
    median, most = np.quantile(updates[:, 0] * 1000, [0.5, 1])
    whole, frames = updates[:, 1:].max(axis=0).astype(int)
    text = f"{median:.0f} ms, and at most {most:.0f} ms in {len(updates):,}, at {frames:,} frames"
    yield Figure(
        f"an update, with {VIEWERS} viewers", text, "200 ms", most < 200 and frames >= 10**6
    )
    text = f"{whole / 1000:.1f} kB, {whole / tenth:.2f} x that at a tenth of the frames"
    yield Figure("its size", text, "the same, to 10 %", whole < 1.1 * tenth)
    text = f"{watched_s / alone_s:.3f} x the {alone_s:.2f} s that it takes unwatched"
    yield Figure("a session in real time, watched", text, "1.10 x", watched_s <= 1.1 * alone_s)
