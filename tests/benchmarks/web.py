"""Twenty viewers of a campaign that has a million frames, and goes on in real time.

The workspace also holds hundreds of small captures.
"""

import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import numpy as np

import ftm_testbed
from benchmarks import Figure, timed
from support import logs
from support.rigs import write_campaign
from support.served import serving, wait_for

VIEWERS, TURNS, SESSIONS_TIMED = 20, 2, 12
SESSIONS_IN_A_MILLION = 33_700
OTHER_CAPTURES = 500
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
    with client.stream("GET", "/events?capture=a.ftm&brief=true") as stream:
        for line in stream.iter_lines():
            if over.is_set():
                break
            if line:
                seconds, answer = timed(client.get, "/update?capture=a.ftm&brief=true")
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


def add_other_captures(folder):
    (folder / "a.log").write_text(logs.recording())
    ftm_testbed.import_files(folder / "a.log", folder / "other-0.ftm", distance=3.7)
    for number in range(1, OTHER_CAPTURES):
        shutil.copy(folder / "other-0.ftm", folder / f"other-{number}.ftm")


def browse(folder):
    """Time the list and the large capture's report, on a server that has just started."""
    with serving(folder, "--rig", folder / "rig.toml") as server:

        def all_added_up():
            return all(one["frames"] for one in server.get("/update")["captures"])

        first_s = timed(server.get, "/update")[0]
        whole_s = first_s + timed(wait_for, all_added_up)[0]
        again_s = timed(server.get, "/captures")[0]
        made_s, kept_s = (timed(server.run, "report", files=["a.ftm"])[0] for _ in range(2))
    text = f"{first_s:.2f} s at first, {whole_s:.1f} s until it has every error"
    yield Figure(f"the list of {OTHER_CAPTURES + 1} captures", text)
    text = f"{again_s * 1000:.0f} ms, {again_s / whole_s:.3f} x that"
    yield Figure("the same list again", text, "200 ms", again_s < 0.2)
    text = f"{made_s:.1f} s at first, and then {kept_s * 1000:.0f} ms"
    yield Figure("the report of a million frames", text, "200 ms once made", kept_s < 0.2)


def measure(folder):
    grow(folder, SESSIONS_IN_A_MILLION // 10)
    tenth = watch(folder, 1)[2][:, 1].max()
    grow(folder, SESSIONS_IN_A_MILLION)
    add_other_captures(folder)
    yield from browse(folder)
    alone_s, watched_s, updates = watch(folder, TURNS)
    median, most = np.quantile(updates[:, 0] * 1000, [0.5, 1])
    whole, frames = updates[:, 1:].max(axis=0).astype(int)
    text = f"{median:.0f} ms, and at most {most:.0f} ms in {len(updates):,}, at {frames:,} frames"
    yield Figure(
        f"an update, with {VIEWERS} viewers", text, "200 ms", most < 200 and frames >= 10**6
    )
    text = f"{whole / 1000:.1f} kB, {whole / tenth:.2f} x that at a tenth, with no others"
    yield Figure("its size", text, "the same, to 10 %", whole < 1.1 * tenth)
    text = f"{watched_s / alone_s:.3f} x the {alone_s:.2f} s that it takes unwatched"
    yield Figure("a session in real time, watched", text, "1.10 x", watched_s <= 1.1 * alone_s)
