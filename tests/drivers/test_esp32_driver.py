from contextlib import ExitStack, closing

import pytest

from ftm_drivers import Context, DeviceError, InputError, RadioSettings, SessionRequest
from ftm_drivers.esp32.driver import Esp32, Esp32Settings
from ftm_sim.bench.emulated.esp32 import Esp32StandIn
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.servers import serve_pty, serve_tcp
from support.rigs import make_bench

RADIO = RadioSettings(channel=6)


@pytest.fixture(params=["pty", "socket"])
def connect(request):
    air = Air(make_bench())
    with ExitStack() as stack:

        def connect(number, **settings):
            board = Esp32StandIn(air, number)
            served = serve_pty(board) if request.param == "pty" else serve_tcp(board, "socket")
            settings = Esp32Settings(port=stack.enter_context(served), **settings)
            radio = stack.enter_context(closing(Esp32(settings, Context(f"radio{number}"))))
            return radio, radio.open()

        yield connect


def range_once(connect, initiator_radio=RADIO, **responder_settings):
    (initiator, _), (responder, _) = connect(1), connect(2, **responder_settings)
    peer = responder.start(RADIO)
    initiator.tune(initiator_radio)
    return initiator.measure(peer, SessionRequest())


def test_identity(connect):
    _, identity = connect(1)
    assert (identity.model, identity.serial) == ("esp32s2", "02:00:00:00:01:00")
    assert (identity.details["boot"], identity.emulated) == ("1", True)


def test_a_session_gives_every_row(connect):
    result = range_once(connect)
    assert result.status == "ok"
    assert 25 <= len(result.frames) <= 31
    assert all(frame.rtt_ps == frame.device_rtt_ps for frame in result.frames)
    assert result.device_distance_m == pytest.approx(10, abs=0.3)


def test_rows_that_the_engine_zeroes_or_disowns_keep_their_sign(connect):
    frames = range_once(connect, responder_offset_cm=1340).frames
    assert {(frame.device_rtt_ps, frame.device_valid) for frame in frames} == {
        (0, True),
        (None, False),
    }
    assert all(-28_000 < frame.rtt_ps < -17_000 for frame in frames)


def test_a_failed_session_is_a_result(connect):
    result = range_once(connect, RadioSettings(channel=11))
    assert (result.status, result.frames, result.device_distance_m) == ("no_response", (), None)


def test_a_missing_port_is_named(tmp_path):
    radio = Esp32(Esp32Settings(port=str(tmp_path / "ttyACM9")), Context("left"))
    with pytest.raises(DeviceError, match=r"left: .*ttyACM9 does not exist"):
        radio.open()


@pytest.mark.parametrize(
    ("radio", "request_", "message"),
    [
        (RadioSettings(channel=36), SessionRequest(), "channels 1 to 13"),
        (RadioSettings(bandwidth_mhz=80), SessionRequest(), "20 or 40"),
        (RadioSettings(tx_power_dbm=19), SessionRequest(), "can only send 2, 5"),
        (RADIO, SessionRequest(frames=30), "8, 16, 24, 32, 64"),
        (RADIO, SessionRequest(burst_period_ms=250), "multiples of 100"),
    ],
)
def test_what_the_chip_would_round_or_refuse_is_refused_without_it(radio, request_, message):
    device = Esp32(Esp32Settings(port="unused"), Context("radio"))
    with pytest.raises(InputError, match=message):
        _ = device.check(radio), device.schedule(request_)
