"""The capture file alone holds what was committed, whoever reads, copies or renames it."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from ftm_drivers.session import Frame, SessionResult
from ftm_testbed import FtmError, open_capture
from ftm_testbed.capture import writer as writing
from ftm_testbed.capture.database import snapshot
from ftm_testbed.capture.writer import appending, is_being_written, new_capture, sole_writer

RESULT = SessionResult(frames=tuple(Frame(n, -50, device_rtt_ps=66_000 + n) for n in range(32)))


@pytest.fixture
def path(tmp_path):
    (folder := tmp_path / "data").mkdir()
    with new_capture(folder / "a.ftm", {"source": "emulated", "complete": False}) as writer:
        writer.add("points", point=0)
    return folder / "a.ftm"


@contextmanager
def running(path, first=0, durable=False):
    """Yield a function that commits so many more sessions."""
    numbers = iter(range(first, 10**6))
    with sole_writer(path), appending(path, durable=durable) as writer:

        def commit(count=1):
            for _ in range(count):
                with writer.transaction():
                    writer.add_session(next(numbers), RESULT, point=0)

        yield commit


def sessions_in(data, folder):
    """What plain SQLite finds in these bytes alone."""
    (lone := folder / "lone.ftm").write_bytes(data)
    with closing(sqlite3.connect(lone)) as database:
        assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        [(sessions,)] = database.execute("SELECT count(*) FROM sessions")
        assert database.execute("SELECT count(*) FROM frames").fetchone() == (32 * sessions,)
    return sessions


def names(path):
    return sorted(one.name for one in path.parent.iterdir())


@pytest.fixture(params=["swapping", "no leases", "no links", "share", "windows"])
def system(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    def replace_unless_open(source, target, replace=os.replace):
        (refuse if os.stat(target).st_nlink > 1 else replace)(source, target)  # noqa: PTH116

    if request.param == "share":
        request.getfixturevalue("path")
        monkeypatch.setattr(os, "replace", replace_unless_open)
    elif request.param == "no leases":
        monkeypatch.setattr(
            "ftm_testbed.capture.storage.copies._is_open_only_here", lambda _: False
        )
    elif request.param == "no links":
        monkeypatch.setattr(os, "link", refuse)
    elif request.param == "windows":
        monkeypatch.setattr(writing, "_CAN_SWAP", False)
    return request.param


@pytest.mark.parametrize("durable", [False, True])
def test_the_file_alone_holds_each_commit(path, tmp_path, system, durable):
    with running(path, durable=durable) as commit:
        for done in range(1, 11):
            commit()
            # From another process: closing the file in this one would drop SQLite's locks.
            copied = subprocess.run(["cat", path], capture_output=True, check=True).stdout
            assert sessions_in(copied, tmp_path) == done
        assert open_capture(path).sessions.num_rows == 10
    assert names(path) == ["a.ftm"]


def test_a_reader_in_a_transaction_holds_nothing_up(path, tmp_path, system):
    with running(path) as commit:
        commit(3)
        with closing(sqlite3.connect(path)) as reader:
            reader.execute("BEGIN")
            assert reader.execute("SELECT count(*) FROM sessions").fetchone() == (3,)
            commit(20)
            assert reader.execute("SELECT count(*) FROM frames").fetchone() == (3 * 32,)
            assert open_capture(path).sessions.num_rows == 23
            if system in ("swapping", "no leases"):
                assert sessions_in(path.read_bytes(), tmp_path) == 23


def test_a_slow_copy_is_the_capture_as_it_was_when_the_copy_began(path, tmp_path):
    with running(path) as commit:
        commit(40)
        data = b""
        with path.open("rb", buffering=0) as source:
            while len(data) < 500_000 and (block := source.read(4096)):
                data += block
                commit(3)
    assert sessions_in(data, tmp_path) == 40


def test_a_reader_that_polls_costs_one_more_copy(path, tmp_path, monkeypatch):
    copied = []
    monkeypatch.setattr(shutil, "copyfile", lambda *a, f=shutil.copyfile: copied.append(f(*a)))
    with running(path) as commit:
        for _ in range(20):
            with snapshot(path):
                commit(4)
            commit(7)
    assert len(copied) == 3
    assert sessions_in(path.read_bytes(), tmp_path) == 220


def test_readers_that_never_leave_do_not_pile_up_copies(path, tmp_path):
    with running(path) as commit, ExitStack() as stack:
        files = []
        for _ in range(20):
            commit()
            files.append(stack.enter_context(path.open("rb")))
        assert len(names(path)) <= 10
        commit(510)
        assert len(names(path)) == 4  # The capture, its lock, and its two copies.
        assert [sessions_in(file.read(), tmp_path) for file in files] == list(range(1, 21))
    assert sessions_in(path.read_bytes(), tmp_path) == 530


@pytest.mark.parametrize("give", [os.rename, os.link, os.symlink])
def test_a_second_writer_is_refused_under_any_name(path, give):
    with running(path) as commit:
        commit(3)
        give(path, other := path.with_name("other.ftm"))
        for _ in range(2):
            with pytest.raises(FtmError, match="being written by another run"), sole_writer(other):
                pass
            commit(3)
    assert open_capture(path).sessions.num_rows == 9
    assert open_capture(other).sessions.num_rows == (9 if give is os.symlink else 3)


def test_another_sqlite_program_cannot_write_during_a_run(path):
    edit = "import sqlite3, sys; sqlite3.connect(sys.argv[1], timeout=0).execute('DROP TABLE runs')"
    with running(path) as commit:
        commit(2)
        done = subprocess.run([sys.executable, "-c", edit, path], capture_output=True, text=True)
        assert "database is locked" in done.stderr
        commit(2)


def test_writing_through_a_symbolic_link_keeps_the_link_and_the_permissions(path, tmp_path):
    (link := tmp_path / "latest.ftm").symlink_to(path)
    path.chmod(0o640)
    with running(link) as commit:
        assert is_being_written(path)
        for mode in (0o640, 0o640, 0o640, 0o600, 0o600, 0o600):
            if mode != path.stat().st_mode & 0o777:
                assert mode == 0o600
                path.chmod(mode)
            commit()
            assert path.stat().st_mode & 0o777 == mode
    assert link.is_symlink()
    assert open_capture(path).sessions.num_rows == 6


@pytest.mark.parametrize("put", [shutil.copyfile, os.replace])
def test_a_file_put_in_the_captures_place_is_kept_and_so_is_the_run(path, tmp_path, put):
    (other := tmp_path / "other").write_text("somebody's work")
    with running(path) as commit:
        commit(5)
        put(other, path)
        with pytest.raises(FtmError, match=r"sessions are in .*a-rescued\.ftm"):
            commit()
    assert path.read_text() == "somebody's work"
    assert names(path) == ["a-rescued.ftm", "a.ftm"]
    assert sessions_in(path.with_name("a-rescued.ftm").read_bytes(), tmp_path) == 6


def test_a_signal_at_any_line_of_a_commit_leaves_the_writer_usable(path, tmp_path):
    def interrupt_at(line):
        def trace(frame, event, _):
            nonlocal line
            if not frame.f_code.co_filename.endswith("copies.py"):
                return None
            line -= event == "line"
            if line == 0:
                raise KeyboardInterrupt
            return trace

        return trace

    with appending(path, durable=False) as writer:
        tracer, interrupted, done = sys.gettrace(), 0, 0
        for line in range(1, 90):
            try:
                with writer.transaction():
                    writer.add_session(done, RESULT, point=0)
                    sys.settrace(interrupt_at(line))
            except KeyboardInterrupt:
                interrupted += 1
            sys.settrace(tracer)
            shown = sessions_in(path.read_bytes(), tmp_path)
            for _ in range(2):
                with writer.transaction():
                    writer.describe(line=line)
            done, before = sessions_in(path.read_bytes(), tmp_path), done
            assert before <= shown <= done <= before + 1
    assert 30 < interrupted < 89


def test_a_durable_commit_is_on_the_disk_before_it_is_shown_and_after(path, monkeypatch):
    steps = []
    with running(path, durable=True) as commit:
        commit(2)
        replace = os.replace
        monkeypatch.setattr(os, "replace", lambda *a: (steps.append("rename"), replace(*a)))
        monkeypatch.setattr(os, "fdatasync", lambda file: steps.append(os.fstat(file).st_ino))
        commit()
        assert steps == [path.stat().st_ino, "rename", path.parent.stat().st_ino]


@pytest.mark.parametrize(
    ("name", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b.ftm"), "file:////server/share/a%20b.ftm"),
        (PureWindowsPath(r"C:\lab\a.ftm"), "file:///C:/lab/a.ftm"),
        (PurePosixPath("/lab/a?.ftm"), "file:///lab/a%3F.ftm"),
    ],
)
def test_a_windows_share_is_named_without_a_host(name, uri):
    from ftm_testbed.capture.storage.side_files import file_uri

    assert file_uri(name, "mode=ro") == f"{uri}?mode=ro"


def test_a_capture_on_a_windows_share_opens(path, monkeypatch):
    """Linux reads //tmp/x as /tmp/x, so the first folder can stand for the server."""
    share = PureWindowsPath(f"/{path}")
    monkeypatch.setattr(type(path), "as_uri", lambda _: share.as_uri())
    assert open_capture(path).source == "emulated"
