"""Real esptool, writing to esp32-mock-bootloader. The images are made up, and never run."""

import hashlib
import json
import os
import random
import re
import select
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest

import ftm_testbed
from ftm_drivers.esp32.flashing import build as building
from ftm_drivers.esp32.flashing import loader
from ftm_drivers.esp32.flashing.images import read_build_folder
from ftm_drivers.esp32.ports import UsbPort
from ftm_testbed import FtmError, InputError
from support.rigs import PATH, command, write_toml
from support.usb import list_usb

FILES = {"0x1000": "bootloader/bootloader.bin", "0x10000": "app.bin", "0x8000": "table.bin"}


def image(size, chip_id=2):
    """An ESP image of one segment, with its checksum."""
    data = random.Random(size).randbytes(size)
    head = struct.pack("<4BIB3xH9xB", 0xE9, 1, 2, 0x1F, 0x4008_0000, 0xEE, chip_id, 0)
    body = head + struct.pack("<II", 0x3FFE_0000, size) + data
    checksum = 0xEF
    for byte in data:
        checksum ^= byte
    return body + bytes(15 - len(body) % 16) + bytes([checksum])


def make_build(folder, dash="_", files=FILES, **extra):
    (folder / "bootloader").mkdir(parents=True)
    (folder / "bootloader/bootloader.bin").write_bytes(image(8000))
    (folder / "table.bin").write_bytes(b"\xaa\x50" + bytes(3070))
    (folder / "app.bin").write_bytes(image(90_000))
    resets = {"before": f"default{dash}reset", "after": f"hard{dash}reset"}
    arguments = {
        "write_flash_args": [f"--flash{dash}mode", "dio"],
        "flash_settings": {"flash_mode": "dio", "flash_size": "2MB", "flash_freq": "80m"},
        "flash_files": files,
        "app": {"offset": "0x10000", "file": "app.bin", "encrypted": "false"},
        "extra_esptool_args": {**resets, "stub": True, "chip": "esp32s2", **extra},
    }
    (folder / "flasher_args.json").write_text(json.dumps(arguments))
    return folder


@pytest.fixture
def build(tmp_path):
    return make_build(tmp_path / "build")


class Tap:
    """Sits between esptool and a mock, and may change or cut what passes."""

    def __init__(self, mock_port):
        self.up = self.down = lambda data: data
        self.written = self.heard = b""
        self._server, self._mock_port = socket.create_server(("127.0.0.1", 0)), mock_port
        self.url = f"socket://127.0.0.1:{self._server.getsockname()[1]}"
        threading.Thread(target=self._carry, daemon=True).start()

    def _carry(self):
        with (
            suppress(OSError),
            self._server,
            self._server.accept()[0] as host,
            socket.create_connection(("127.0.0.1", self._mock_port)) as mock,
        ):
            for end in (host, mock):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while data := (source := select.select([host, mock], [], [])[0][0]).recv(65536):
                if source is host:
                    self.written += data
                    mock.sendall(self.down(data))
                else:
                    self.heard += data
                    host.sendall(self.up(data))

    def holds(self, data):
        """Whether the mock reported this data's MD5 for its flash."""
        heard = self.heard.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
        digest = hashlib.md5(data)
        return digest.digest() in heard or digest.hexdigest().encode() in heard


@pytest.fixture
def mock(tmp_path):
    @contextmanager
    def start(chip, *transport):
        name = tmp_path / f"port-{time.monotonic_ns()}"
        program = [sys.executable, "-c", "from esp32_mock_bootloader.cli import main; main()"]
        options = ["--chip", chip, "--port-file", name, "--exit-on-disconnect", *transport]
        environment = {**os.environ, "TMPDIR": str(tmp_path)}
        with subprocess.Popen([*program, "run", *options], env=environment) as process:
            try:
                while not (name.exists() and name.read_text().strip()):
                    assert process.poll() is None
                    time.sleep(0.02)
                yield name.read_text().strip()
            finally:
                process.kill()

    with ExitStack() as stack:

        def board(chip="esp32s2", pty=False):
            if pty:
                return stack.enter_context(start(chip, "--pty"))
            return Tap(int(stack.enter_context(start(chip, "--bind", "127.0.0.1", "--port", "0"))))

        yield board


@pytest.mark.parametrize(("dash", "stub"), [("_", True), ("-", False)])
def test_two_boards_are_written_and_verified(tmp_path, mock, dash, stub):
    build, boards = make_build(tmp_path / "build", dash, stub=stub), [mock(), mock()]
    ports = [word for board in boards for word in ("--port", board.url)]
    done = command("flash", *ports, "--build-dir", build, "--wait", 0, "--json")
    assert done.returncode == 0, done.stderr
    assert [board["chip"] for board in json.loads(done.stdout)["boards"]] == ["esp32s2"] * 2
    assert re.findall(r": (\w+)$", done.stderr, re.M) == ["connecting", "writing", "verifying"] * 2
    assert all(board.holds((build / "app.bin").read_bytes()) for board in boards)


def test_a_merged_image_with_rising_progress(tmp_path, mock):
    data = (b"\xff" * 0x1000 + image(8000)).ljust(0x10000, b"\xff") + image(90_000)
    (merged := tmp_path / "merged.bin").write_bytes(data)
    board, shares = mock(), []
    ftm_testbed.flash(board.url, image=merged, wait_s=0, progress=lambda _, s: shares.append(s))
    shares = [share for share in shares if share is not None]
    assert board.holds(data)
    assert (shares[0], shares[-1], len(shares) > 3) == (0, 1, True)
    assert shares == sorted(shares)


def test_the_wrong_chip_is_not_written_but_the_other_board_is(build, mock):
    wrong, right = mock("esp32c3"), mock()
    with pytest.raises(
        FtmError, match="is an esp32c3, but the firmware is built for the esp32s2"
    ) as e:
        ftm_testbed.flash([wrong.url, right.url], build_dir=build, wait_s=0)
    assert f"{right.url} was flashed" in str(e.value)
    assert len(wrong.written) < 2000


@pytest.mark.parametrize("nth", [1, 2])
def test_a_failed_verify(build, mock, nth):
    """The flash's digest is wrong: in esptool's check as it writes, or in the final pass."""
    board, seen = mock(), []
    digest = hashlib.md5((build / "app.bin").read_bytes()).digest()
    plain = max(re.split(rb"[\xc0\xdb]", digest), key=len)

    def spoil(data):
        seen.extend([data] * (plain in data))
        return data.replace(plain, bytes(len(plain))) if len(seen) == nth else data

    board.up = spoil
    with pytest.raises(FtmError, match="verification failed: the flash does not hold"):
        ftm_testbed.flash(board.url, build_dir=build, wait_s=0)


def test_a_link_lost_in_mid_write(build, mock, monkeypatch):
    monkeypatch.setattr("esptool.cmds.time.sleep", lambda seconds: None)
    board = mock()

    def cut(data):
        if len(board.written) > 60_000:
            raise ConnectionError
        return data

    board.down = cut
    with pytest.raises(FtmError, match=r"link was lost while writing.*hold BOOT"):
        ftm_testbed.flash(board.url, build_dir=build, wait_s=0)


@pytest.mark.slow
def test_firmware_that_does_not_answer_is_no_success(build, mock):
    done = command("flash", "--port", mock().url, "--build-dir", build, "--wait", 0.1)
    assert done.returncode == 1
    assert "written and verified, but did not answer" in done.stderr


def test_a_rigs_board_is_found_again_under_a_new_name(tmp_path, build, mock, plug, monkeypatch):
    """At the reset, the loader's port goes, and the C core appears in the same USB socket."""
    socket_one = SimpleNamespace(port=tmp_path / "ttyACM0")
    socket_one.port.symlink_to(mock(pty=True))
    list_usb(monkeypatch, [socket_one], [0x303A])
    leave = loader.Loader.leave

    def reenumerate(self, how):
        leave(self, how)
        socket_one.port.unlink()
        self.mac, socket_one.port = "02:00:00:00:05:00", plug("c", 5).port

    monkeypatch.setattr(loader.Loader, "leave", reenumerate)
    devices = {
        "initiator": {"driver": "esp32", "usb_location": "1-1"},
        "responder": {"driver": "esp32-stock", "port": "unused"},
    }
    path = {key: value for key, value in PATH.items() if key != "attenuator"}
    rig = write_toml(tmp_path / "rig.toml", devices=devices, path=path)
    (board,) = ftm_testbed.flash(rig=rig, build_dir=build)
    assert board.port == str(tmp_path / "ttyACM5")
    assert board.running.startswith("host, firmware 1.")


def test_a_board_with_another_mac_is_left_alone(tmp_path, build, mock):
    board = mock()
    devices = {"initiator": {"driver": "esp32", "port": board.url, "mac": "02:00:00:00:09:00"}}
    devices["responder"] = {"driver": "esp32-stock", "port": "unused"}
    path = {key: value for key, value in PATH.items() if key != "attenuator"}
    rig = write_toml(tmp_path / "rig.toml", devices=devices, path=path)
    with pytest.raises(FtmError, match="not 02:00:00:00:09:00"):
        ftm_testbed.flash(rig=rig, build_dir=build)
    assert len(board.written) < 2000


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({**FILES, "0x2000": "table.bin"}, "bootloader.bin runs from 0x1000 .* overlaps table.bin"),
        ({"0x8000": "table.bin", "0x8e00": "app.bin"}, "overlaps app.bin"),
        ({"0x1000": "absent.bin"}, "absent.bin: no such file"),
        ({"first": "app.bin"}, "not as ESP-IDF writes it"),
        ({}, "not as ESP-IDF writes it"),
    ],
)
def test_a_bad_build_is_refused_before_any_port_is_opened(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        ftm_testbed.flash("absent", build_dir=make_build(tmp_path / "build", files=files))


def test_an_application_alone_is_no_merged_image(build):
    with pytest.raises(InputError, match="not a merged image"):
        ftm_testbed.flash("absent", image=build / "app.bin")


@pytest.fixture
def tools(tmp_path, build, monkeypatch):
    """A PATH with only the scripts that a test adds. They record their call and copy `build`."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.delenv("IDF_PYTHON_ENV_PATH", raising=False)
    monkeypatch.delenv("IDF_PATH", raising=False)
    builds = f'echo "$@" > {tmp_path}/call; test -f core/ftm_node.c && /bin/cp -r {build} build'

    def add(name, script=builds, folder=folder):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f'#!/bin/sh\n[ "$1" = info ] && exit ${{ENGINE:-0}}\n{script}\n')
        (folder / name).chmod(0o755)

    return add


@pytest.mark.parametrize(
    ("names", "console", "call"),
    [
        (["idf.py", "docker"], "auto", r"^-DIDF_TARGET=esp32s2 \S+=sdkconfig.defaults build$"),
        (["docker"], "usb", r"^run --rm .*espressif/idf:v6\S+ idf.py .*;console-usb-cdc.defaults"),
    ],
)
def test_the_shipped_source_is_built(tmp_path, build, mock, tools, names, console, call):
    for name in names:
        tools(name)
    (board,) = ftm_testbed.flash(mock().url, console=console, wait_s=0)
    assert re.search(call, (tmp_path / "call").read_text())
    assert board.written_bytes == read_build_folder(build).size


def test_a_failed_build_shows_its_last_words(mock, tools):
    tools("idf.py", "echo 'radio.c:20: error: too old'; exit 2")
    with pytest.raises(FtmError, match=r"(?s)the build failed.*too old.*build\.log"):
        ftm_testbed.flash(mock().url)


@pytest.mark.parametrize(
    ("system", "advice"),
    [("linux", "export.sh"), ("darwin", "activation script"), ("win32", "ESP-IDF PowerShell")],
)
def test_with_nothing_to_build_with_it_says_what_to_install(tools, monkeypatch, system, advice):
    tools("docker")
    monkeypatch.setenv("ENGINE", "1")
    monkeypatch.setattr(building, "sys", SimpleNamespace(platform=system))
    expected = rf"(?s)install ESP-IDF 5\.2\.2.*{advice}.*`docker info` fails.*image=FILE"
    with pytest.raises(FtmError, match=expected) as raised:
        ftm_testbed.flash(os.devnull)
    assert system != "win32" or "export.sh" not in str(raised.value)


def test_a_missing_port_comes_before_a_missing_builder(tools):
    with pytest.raises(FtmError, match=r"^absent: absent does not exist[^\n]*$"):
        ftm_testbed.flash("absent")
    with pytest.raises(FtmError, match=r"^absent: absent does not exist.*\nthere is nothing to"):
        ftm_testbed.flash([os.devnull, "absent"])


@pytest.mark.parametrize(
    ("system", "python"), [("linux", "bin/python"), ("win32", "Scripts/python.exe")]
)
def test_an_esp_idf_whose_idf_py_is_not_on_the_path(tmp_path, tools, monkeypatch, system, python):
    """Espressif's installer defines a shell function, and sets these two variables."""
    python, script = tmp_path / "venv" / python, tmp_path / "esp-idf/tools/idf.py"
    tools(python.name, folder=python.parent)
    tools(script.name, "exit 1", script.parent)
    monkeypatch.setenv("IDF_PATH", str(tmp_path / "esp-idf"))
    monkeypatch.setenv("IDF_PYTHON_ENV_PATH", str(tmp_path / "venv"))
    monkeypatch.setattr(building, "sys", SimpleNamespace(platform=system))
    assert building.find_builder().command(tmp_path) == [str(python), str(script)]


def test_the_windows_launcher_is_not_given_to_python(tmp_path, tools, monkeypatch):
    tools("idf.py.exe")
    tools("python.exe", folder=tmp_path / "venv/Scripts")
    monkeypatch.setenv("IDF_PYTHON_ENV_PATH", str(tmp_path / "venv"))
    monkeypatch.setattr(building, "sys", SimpleNamespace(platform="win32"))
    assert building.find_builder().command(tmp_path) == [str(tmp_path / "bin/idf.py.exe")]


@pytest.fixture
def idf(tmp_path, build, tools):
    """An idf.py that builds for the chip that it is given, but fails for the C3."""
    tools(
        "idf.py",
        f'echo "$@" >> {tmp_path}/calls; chip=${{1#*=}}; [ $chip = esp32c3 ] && exit 2\n'
        'IFS=";"; for file in ${2#*=}; do [ -f $file ] || exit 3; done\n'
        f"/bin/cp -r {build} build\n"
        f"/bin/sed s/esp32s2/$chip/ {build}/flasher_args.json > build/flasher_args.json",
    )
    return lambda: re.findall(
        r"=(\w+) \S+=sdkconfig.defaults;?(\S*)", (tmp_path / "calls").read_text()
    )


@pytest.mark.slow
def test_no_ftm_or_a_failed_build_does_not_stop_the_other_boards(mock, idf):
    old, failing, good = mock("esp32"), mock("esp32c3"), mock()
    ports = [word for board in (old, failing, good) for word in ("--port", board.url)]
    done = command("flash", *ports, "--wait", 0)
    assert done.returncode == 1
    assert re.search(
        rf"(?s){old.url}: .*original ESP32 has no FTM.*{failing.url}: .*the build failed.*"
        rf"{good.url} was flashed",
        done.stderr,
    )


def test_a_c6_is_built_for(tmp_path, build, mock, idf):
    (build / "bootloader/bootloader.bin").write_bytes(image(8000, chip_id=13))
    (build / "app.bin").write_bytes(image(9000, chip_id=13))
    (board,) = ftm_testbed.flash(mock("esp32c6").url, wait_s=0)
    assert (board.chip, idf()) == ("esp32c6", [("esp32c6", "")])


def test_a_board_of_another_chip_than_named_is_left_alone(build, mock):
    board = mock()
    with pytest.raises(FtmError, match="is an esp32s2, and not the esp32c6 asked for"):
        ftm_testbed.flash(board.url, build_dir=build, chip="ESP32-C6")
    assert len(board.written) < 2000


def test_building_needs_no_board(idf):
    chips = ["esp32s2", "esp32s3", "esp32c2", "esp32c5", "esp32c6", "esp32c61"]
    done = command("flash", "--build-only", *(f"--chip={chip}" for chip in chips), "--json")
    jtag = "console-usb-jtag.defaults"
    extras = ["console-usb-cdc.defaults", jtag, "crystal-26.defaults", "", jtag, jtag, jtag]
    chips.insert(2, "esp32c2")
    assert idf() == list(zip(chips, extras, strict=True))
    builds = json.loads(done.stdout)["builds"]
    assert [read_build_folder(Path(one["build_dir"])).chip for one in builds] == chips


def test_one_failed_build_does_not_stop_the_next(idf):
    with pytest.raises(FtmError, match=r"(?s)^esp32c3: the build failed.*esp32c6 was built in"):
        ftm_testbed.build_firmware(["esp32c3", "esp32c6"])


@pytest.mark.parametrize(
    ("chip", "product", "how"),
    [
        ("ESP32-S3", 0x1001, "watchdog-reset"),
        ("ESP32-C3", 0x1001, "watchdog-reset"),
        ("ESP32-C6", 0x1001, "hard-reset"),
        ("ESP32-S2", 0x0002, "hard-reset"),
    ],
)
def test_usb_serial_jtag_is_left_by_the_watchdog(monkeypatch, chip, product, how):
    resets = []
    esp = SimpleNamespace(
        CHIP_NAME=chip,
        secure_download_mode=False,
        read_mac=lambda: bytes(6),
        hard_reset=lambda: resets.append("hard-reset"),
        watchdog_reset=lambda: resets.append("watchdog-reset"),
    )
    usb = UsbPort("port", 0x303A, product, "1-1", "")
    monkeypatch.setattr("ftm_drivers.esp32.ports.usb_ports", lambda: [usb])
    loader.Loader("port", esp).leave()
    assert resets == [how]
