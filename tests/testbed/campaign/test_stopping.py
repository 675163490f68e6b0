"""Real processes, stopped in every way that they can be."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import sqlite3
import subprocess
import time
from contextlib import closing

import pytest

from ftm_testbed import info, open_capture, run
from support.rigs import TESTBED, command, lab, write_campaign


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
@pytest.mark.slow
def test_signals_park_the_rig_even_when_repeated(tmp_path, number):
    out = tmp_path / "capture.ftm"
    with lab(speed=50) as real:
        campaign = write_campaign(tmp_path, rig=real.rig, sessions=10_000)
        process = subprocess.Popen(
            [*TESTBED, "run", campaign, "--out", out],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
        )
        wait_for(lambda: real.bench.now_s() > 10)
        answer = real.attenuator.answer

        def impatient(line):
            process.send_signal(number)
            time.sleep(0.05)
            return answer(line)

        real.attenuator.answer = impatient
        process.send_signal(number)
        said = process.communicate(timeout=60)[1]
        assert real.bench.attenuation["attenuator"] == 90
    assert process.returncode == 1
    assert f"stopped by {number.name}" in said
    assert "attenuator is parked at 90 dB" in said
    assert "Traceback" not in said
    summary = info(out)
    assert not summary.complete
    assert summary.sessions >= 5
    assert number.name in summary.warnings[0]


def test_a_closed_pipe_does_not_end_a_campaign(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with closing(os.fdopen(writing, "w")) as pipe:
        arguments = ["run", write_campaign(tmp_path), "--out", tmp_path / "a.ftm"]
        done = subprocess.run([*TESTBED, *arguments], stdout=pipe, stderr=pipe, timeout=300)
    assert info(tmp_path / "a.ftm").complete
    assert done.returncode == 0


def test_a_killed_capture_can_be_renamed_and_its_name_used_again(tmp_path):
    def die(now):
        if now.done == 7:
            os.kill(os.getpid(), signal.SIGKILL)

    campaign, out = write_campaign(tmp_path), tmp_path / "a.ftm"
    fork = multiprocessing.get_context("fork").Process
    (process := fork(target=lambda: run(campaign, out, progress=die))).start()
    process.join()
    renamed = out.rename(tmp_path / "b.ftm")
    assert info(renamed).sessions == 7
    assert run(campaign, out).complete
    assert info(renamed).sessions == 7
    assert run(campaign, renamed, resume=True).sessions == 10
    assert sorted(path.name for path in tmp_path.glob("*.ftm*")) == ["a.ftm", "b.ftm"]


@pytest.mark.slow
def test_fifty_kills_lose_and_repeat_nothing(tmp_path):
    sweep = {"attenuation_db": [0, 27, 47], "frames": 8}
    campaign = write_campaign(tmp_path, sweep=sweep, sessions=40, repeats=30, order="shuffled")
    out, rng = tmp_path / "capture.ftm", random.Random(1)
    whole = open_capture(run(campaign, tmp_path / "whole.ftm").capture)
    context = multiprocessing.get_context("fork")
    committed = context.RawValue("q", 0)

    def resume():
        def note(now):
            committed.value = now.done
            if now.done == min(first + 70, now.total):
                time.sleep(60)  # However fast this machine is, leave work for the later kills.

        first = committed.value
        run(campaign, out, resume=True, progress=note)

    for kill in range(50):
        before, process = committed.value, context.Process(target=resume)
        process.start()
        if kill % 4:  # The others fall into starting up: making the file, or its copies.
            wait_for(lambda before=before: committed.value > before)
        time.sleep(rng.uniform(0, 0.04))
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        if committed.value:
            # Go on from a copy of the file alone every other time, and else from what is left.
            lone = shutil.copyfile(out, tmp_path / f"{kill}.ftm")
            with closing(sqlite3.connect(lone)) as database:
                assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
            capture = open_capture(lone)
            assert capture.sessions.num_rows >= committed.value
            assert not capture.complete
            assert capture.sessions == whole.sessions[: capture.sessions.num_rows]
            out = lone if kill % 2 else out
    assert command("run", campaign, "--out", out, "--resume").returncode == 0
    capture = open_capture(out)
    assert (capture.sessions, capture.frames) == (whole.sessions, whole.frames)
    assert capture.complete


def stops_cleanly_and_resumes(tmp_path, out, make_room, **options):
    with lab() as real:
        campaign = write_campaign(tmp_path, rig=real.rig, sessions=150)
        done = command("run", campaign, "--out", out, **options)
        assert done.returncode == 1
        assert "capture.ftm cannot be written" in done.stderr
        assert "free space" in done.stderr
        assert (real.bench.attenuation["attenuator"], real.bench.responders) == (90, {})
        partial = open_capture(out)
        assert open_capture(shutil.copy(out, tmp_path / "lone.ftm")).sessions == partial.sessions
        assert 0 < partial.sessions.num_rows < 300
        assert not partial.complete
        make_room()
        assert run(campaign, out, resume=True).sessions == 300
    assert open_capture(out).frames[: partial.frames.num_rows] == partial.frames


def test_a_file_that_cannot_grow(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    stops_cleanly_and_resumes(tmp_path, tmp_path / "capture.ftm", lambda: None, preexec_fn=limit)


def test_a_disk_that_is_really_full(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "none", disk]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        (ballast := disk / "ballast").write_bytes(bytes(8 * 2**20 - 400_000))
        stops_cleanly_and_resumes(tmp_path, disk / "capture.ftm", ballast.unlink)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
