"""What each chip, ESP-IDF release and firmware can do, and what a board confirms."""

import binascii
import re
from contextlib import ExitStack, closing
from functools import partial

import pytest

from ftm_drivers import Context, DeviceError, InputError, RadioSettings, SessionRequest
from ftm_drivers.esp32.driver import Esp32, Esp32Settings
from ftm_drivers.esp32.stock import StockEsp32, StockSettings
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.esp32_stock import StockStandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.servers import serve_pty
from ftm_testbed import FtmError, info, run
from support.rigs import PATH, command, make_bench, write_campaign

RADIO, WIDE = RadioSettings(channel=6), RadioSettings(channel=6, bandwidth_mhz=40)
REQUEST = SessionRequest()
WIDE_MODEL = "intel-8260"  # The published ESP32 models have no errors for 40 MHz.
BARE_PATH = {key: value for key, value in PATH.items() if key != "attenuator"}


def reworded(reply, pattern, replacement):
    def line(match):
        body = re.sub(pattern, replacement, match[1])
        return b"<%s*%04X" % (body, binascii.crc_hqx(body, 0xFFFF))

    return re.sub(rb"<(FTM [^*]*)\*\w{4}", line, reply)


class FirstFirmware(Esp32StandIn):
    """Firmware 1.0.0 has no ROWS, and reads back only its power."""

    def answer(self, line):
        assert b"ROWS" not in line
        return reworded(super().answer(line), rb" (minor|rev|ch|bw)=\d+", b"")


class Boards:
    def __init__(self, stack, folder):
        self.air, self._stack, self._folder, self.events = (
            Air(make_bench(model=WIDE_MODEL)),
            stack,
            folder,
            [],
        )

    def table(self, board):
        driver = "esp32-stock" if isinstance(board, StockStandIn) else "esp32"
        return {"driver": driver, "port": self._stack.enter_context(serve_pty(board))}

    def open(self, board, **keys):
        stock = isinstance(board, StockStandIn)
        kind, settings = (StockEsp32, StockSettings) if stock else (Esp32, Esp32Settings)
        context = Context("radio", lambda kind, detail: self.events.append(kind))
        radio = kind(settings(port=self.table(board)["port"], **keys), context)
        self._stack.enter_context(closing(radio)).open()
        return radio

    def run(self, initiator, responder, **sweep):
        boards = {"initiator": initiator(self.air, 1), "responder": responder(self.air, 2)}
        devices = {name: self.table(board) for name, board in boards.items()}
        rig = {"mode": "hardware", "devices": devices, "path": BARE_PATH}
        campaign = write_campaign(self._folder, rig=rig, sweep={"channel": 6, **sweep}, sessions=2)
        self.result = run(campaign, self._folder / "capture.ftm", force=True)
        return info(self.result.capture)


@pytest.fixture
def boards(tmp_path):
    with ExitStack() as stack:
        yield Boards(stack, tmp_path)


def rehearse(folder, driver, chip=None, **sweep):
    table = {"driver": driver, **({"chip": chip} if chip else {})}
    rig = {"devices": {"initiator": table, "responder": table}, "path": BARE_PATH}
    rig["emulator"] = {"model": WIDE_MODEL}
    return write_campaign(folder, rig=rig, sweep=sweep, sessions=2)


@pytest.mark.parametrize("kind", [Esp32StandIn, FirstFirmware, StockStandIn])
@pytest.mark.parametrize("idf", ["v5.4.1", "v5.5.2"])
def test_40_mhz_is_refused_before_rf_if_the_initiator_would_use_20(boards, kind, idf):
    responder = StockStandIn if kind is StockStandIn else Esp32StandIn
    with pytest.raises(FtmError, match=rf"bandwidth_mhz.*ESP-IDF {idf}.*at 20 MHz.*again"):
        boards.run(partial(kind, idf=idf), responder, bandwidth_mhz=[20, 40])
    assert boards.air.ssids == {}


def test_such_a_board_still_responds_at_40_mhz(boards):
    new, old = (partial(FirstFirmware, idf=idf) for idf in ("v6.0.2", "v5.5.2"))
    summary = boards.run(new, old, bandwidth_mhz=40)
    assert (summary.sessions, summary.failed_sessions) == (2, 0)


def test_the_releases_that_initiate_at_40_mhz(boards):
    good = "v5.1.7 v5.2.7 v5.3.5-dirty v5.4.4 v5.4.10 v6.0-beta1 v6.0 v6.1-dev-63-g25fe v7.0"
    bad = "v4.4.8 v5.0.9 v5.2.6 v5.3.4-800-g1a2b v5.4 v5.5 v5.5.5 v6.0-dev-1"
    taken = []
    for idf in f"{good} {bad}".split():
        try:
            boards.open(Esp32StandIn(boards.air, 1, idf=idf)).tune(WIDE)
        except InputError:
            continue
        taken.append(idf)
    assert taken == good.split()


def test_a_version_that_tells_nothing_is_a_caution_and_no_grant(boards):
    class Real(Esp32StandIn):
        def answer(self, line):
            return reworded(super().answer(line), b" emulated=1", b"")

    initiator = boards.open(Real(boards.air, 1, idf="1a2b3c4"))
    assert "1a2b3c4, does not tell" in initiator.abilities(WIDE, REQUEST).cautions[0]
    assert initiator.abilities(RADIO, REQUEST).cautions == ()
    initiator.tune(WIDE)
    peer = boards.open(Real(boards.air, 2)).start(WIDE)
    granted = initiator.measure(peer, REQUEST).granted
    assert (peer.granted.bandwidth_mhz, granted.bandwidth_mhz, granted.channel) == (40, None, 6)


def test_an_early_c6_only_responds(boards):
    early = partial(Esp32StandIn, chip="esp32c6", revision=1)
    with pytest.raises(FtmError, match=r"revision v0\.1, which cannot initiate"):
        boards.run(early, Esp32StandIn)
    assert boards.air.ssids == {}
    assert boards.open(early(boards.air, 3)).start(RADIO).granted.channel == 6


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        (partial(Esp32StandIn, chip="esp32c2"), "esp32c2, which has only 20"),
        (partial(FirstFirmware, chip="esp32c6"), r"802\.11ax.*flash it again"),
        (partial(StockStandIn, chip="esp32c6", idf="v6.0.2"), r"802\.11ax"),
    ],
)
def test_the_open_board_refines_what_is_refused(boards, kind, message):
    with pytest.raises(FtmError, match=message):
        boards.run(kind, Esp32StandIn, bandwidth_mhz=40)
    assert boards.air.ssids == {}


@pytest.mark.parametrize(
    ("driver", "chip", "sweep", "message"),
    [
        ("esp32-stock", None, {"channel": 12}, "sets no country"),
        ("esp32-stock", None, {"channel": [1, 13]}, "sets no country"),
        ("esp32-stock", "esp32c5", {"channel": 149}, "or 36 to 48"),
        ("esp32", None, {"channel": 36}, 'chip = "esp32c5"'),
        ("esp32", "esp32c6", {"channel": 36}, "initiator is an esp32c6"),
        ("esp32", "esp32c5", {"channel": 52}, "radar"),
        ("esp32", "esp32c5", {"channel": 165, "bandwidth_mhz": 40}, "no neighbour"),
        ("esp32", "ESP32-C2", {"bandwidth_mhz": 40}, "only 20"),
        ("esp32", "esp32", {"channel": 1}, "the original ESP32 has no FTM"),
    ],
)
def test_a_plan_is_refused_with_no_board(tmp_path, driver, chip, sweep, message):
    with pytest.raises(InputError, match=message):
        run(rehearse(tmp_path, driver, chip, **sweep), tmp_path / "capture.ftm")


def test_a_dry_run_refuses_a_channel_that_crashes_the_stock_example(tmp_path):
    done = command("run", rehearse(tmp_path, "esp32-stock", channel=13), "--dry-run")
    assert (done.returncode, "sets no country" in done.stderr) == (2, True)


@pytest.mark.parametrize(("driver", "width"), [("esp32", 40), ("esp32-stock", 20)])
def test_an_emulated_c5_ranges_at_5_ghz(tmp_path, driver, width):
    campaign = rehearse(tmp_path, driver, "esp32c5", channel=[6, 44], bandwidth_mhz=width)
    summary = info(run(campaign, tmp_path / "capture.ftm").capture)
    assert (summary.sessions, summary.failed_sessions) == (4, 0)


@pytest.mark.parametrize("kind", [Esp32StandIn, StockStandIn])
def test_the_rig_files_chip_is_held_against_the_board(boards, kind):
    with pytest.raises(DeviceError, match="is an esp32s2, but the rig file says chip = 'esp32c5'"):
        boards.open(kind(boards.air, 1), chip="esp32c5")


def test_a_stock_board_that_cannot_name_its_chip_is_no_s2(boards):
    board = StockStandIn(boards.air, 1, chip="esp32c6", idf="v5.5.2")
    with pytest.raises(DeviceError, match="probably an esp32c6 or esp32c61"):
        boards.open(board, chip="esp32s2")
    assert boards.open(board, chip="esp32c6").start(RADIO).granted.channel == 6


@pytest.mark.parametrize("kind", [Esp32StandIn, FirstFirmware])
def test_an_s2_at_full_power_is_no_trouble(boards, kind):
    summary = boards.run(kind, kind)
    assert (summary.warnings, "tx_power" in summary.events) == ([], False)


@pytest.mark.parametrize(
    ("kind", "tuning"),
    [
        (Esp32StandIn, (6, 20, 19.5)),
        (FirstFirmware, (None, None, 19.5)),
        (StockStandIn, (None, None, None)),
    ],
)
def test_only_what_a_board_confirms_is_granted(boards, kind, tuning):
    initiator, responder = (boards.open(kind(boards.air, number)) for number in (1, 2))
    peer = responder.start(RADIO)
    initiator.tune(RADIO)
    granted = initiator.measure(peer, SessionRequest(frames=0)).granted
    assert (granted.channel, granted.bandwidth_mhz, granted.tx_power_dbm) == tuning
    assert (granted.frames, granted.bursts, granted.burst_duration_us) == (32, 8, 32000)
    assert (peer.granted.bandwidth_mhz, peer.granted.tx_power_dbm) == tuning[1:]


@pytest.mark.parametrize("said", [b" tx=78", b""])
def test_a_power_limit_that_is_not_confirmed_stops_the_radio(boards, said):
    class Loud(Esp32StandIn):
        def answer(self, line):
            return reworded(super().answer(line), rb" tx=\d+", said)

    with pytest.raises(DeviceError, match=r"asked for at most 8\.5 dBm"):
        boards.open(Loud(boards.air, 1)).start(RadioSettings(tx_power_dbm=8.5))
    assert boards.air.bench.responders == {}


def test_less_power_than_the_chip_should_grant_is_an_event(boards):
    class Weak(Esp32StandIn):
        def answer(self, line):
            return reworded(super().answer(line), b" tx=78", b" tx=60")

    assert boards.open(Weak(boards.air, 1)).start(RADIO).granted.tx_power_dbm == 15
    assert boards.events == ["tx_power"]


def test_the_most_power_is_the_chips_unless_it_can_be_limited(boards):
    ours = Esp32(Esp32Settings(port="unused"), Context("radio"))
    limited = ours.abilities(RadioSettings(tx_power_dbm=5), REQUEST)
    assert (limited.most_power_dbm, limited.full_power_dbm, limited.silence_advice) == (5, 20, None)
    unopened = StockEsp32(StockSettings(port="unused"), Context("radio"))
    opened = boards.open(StockStandIn(boards.air, 1))
    assert "ftm-testbed firmware" in opened.abilities(RADIO, REQUEST).silence_advice
    assert [r.abilities(RADIO, REQUEST).most_power_dbm for r in (unopened, opened)] == [20, 19.5]


def test_a_board_that_is_mute_at_full_power_gets_advice_that_works(boards):
    class Mute(Esp32StandIn):
        def answer(self, line):
            reply, responders = super().answer(line), boards.air.bench.responders
            if self.ap_mac in responders and responders[self.ap_mac].tx_power_dbm > 8.5:
                del responders[self.ap_mac]
            return reply

    assert boards.run(Esp32StandIn, Mute).failed_sessions == 2
    assert "tx_power_dbm = 8.5" in " ".join(boards.result.warnings)
    assert boards.run(Esp32StandIn, Mute, tx_power_dbm=8.5).failed_sessions == 0


@pytest.mark.parametrize("left_by", ["a user", "this driver"])
def test_a_stock_board_that_has_responded_initiates_whole_sessions(boards, left_by):
    board = StockStandIn(boards.air, 1)
    if left_by == "a user":
        board.answer(b"ap lab -c 1")
    initiator = boards.open(board)
    if left_by == "this driver":
        initiator.start(RadioSettings(channel=1))
    peer = boards.open(StockStandIn(boards.air, 2)).start(RADIO)
    initiator.tune(RADIO)
    assert len(initiator.measure(peer, REQUEST).frames) > 20
    assert boards.events == []


def test_a_stock_responder_admits_no_station_and_is_off_the_air_afterwards(boards):
    board = StockStandIn(boards.air, 1)
    board.answer(b"ap lab")
    responder = boards.open(board)
    responder.start(RADIO)
    assert not board.is_open
    responder.close()
    assert b"NULL mode" in board.answer(b"query")


@pytest.mark.parametrize(
    ("lost", "detail"),
    [
        (rb"<FTM \d+ ROW 5 .*\n", r"only \d+ of its \d+ rows; flash it again"),
        (rb"(?s)<FTM \d+ ROW 12 .*", "lost the end of its report, after 12 rows; flash it again"),
    ],
)
def test_a_report_that_loses_rows_for_good_is_cut_short(boards, lost, detail):
    class Lossy(FirstFirmware):
        def answer(self, line):
            self.reply = re.sub(lost, b"", super().answer(line))
            return self.reply

    board = Lossy(boards.air, 1)
    initiator = boards.open(board, timeout_s=0.15)
    initiator.tune(RADIO)
    result = initiator.measure(boards.open(Esp32StandIn(boards.air, 2)).start(RADIO), REQUEST)
    assert (result.status, len(result.frames)) == ("cut_short", board.reply.count(b" ROW "))
    assert re.search(detail, result.detail)
