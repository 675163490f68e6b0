"""What the Intel drivers promise, refuse and confirm, against cards that follow the sources."""

import errno
import socket
from unittest import mock

import pytest

from ftm_drivers import (
    Context,
    DeviceError,
    DeviceFault,
    Grant,
    InputError,
    Peer,
    RadioSettings,
    SessionRequest,
    open_device,
)
from ftm_drivers.intel.bursts import Burst, burst_parameters, session_from
from ftm_drivers.intel.iw_output import IwOutput
from ftm_drivers.intel.netlink import Netlink
from ftm_drivers.registry import find_driver
from ftm_sim.bench.emulated import intel_card
from ftm_sim.bench.emulated.intel_card import IntelCard
from ftm_sim.bench.emulated.netlink_bytes import number
from ftm_sim.bench.emulated.nl80211 import Nl80211StandIn
from ftm_sim.bench.emulated.servers import serve_packets
from support.cards import card_keys, make_air, open_card

MAC = "02:00:00:00:07:07"
PEER, PAIR = Peer(mac=MAC, channel=1), SessionRequest(frames=2)
INITIATORS = ["nl80211", "mainline", "legacy"]


def unopened(driver, context=None, **settings):
    found = find_driver(driver)
    return found.create(found.settings(**settings), context or Context(driver))


def cautions(radio, request=PAIR, **tuning):
    return " ".join(radio.abilities(RadioSettings(**tuning), request).cautions)


@pytest.fixture
def air():
    """An access point is on channel 1."""
    air = make_air()
    air.bench.responders[MAC] = RadioSettings()
    return air


@pytest.mark.parametrize("kind", INITIATORS)
def test_an_initiator_is_left_at_its_full_power(kind):
    with open_card(kind) as (radio, card):
        radio.tune(RadioSettings(tx_power_dbm=20))
        assert card.tx_power_dbm == 22
        radio.tune(RadioSettings(tx_power_dbm=8.5))
        able = radio.abilities(RadioSettings(tx_power_dbm=0), PAIR)
        assert (able.most_power_dbm, able.full_power_dbm) == (22, 22)
        assert "tx_power_dbm does not apply" in able.cautions[0]
        assert cautions(radio) == ""
    assert card.tx_power_dbm == 22


def test_a_responder_confirms_what_is_in_force():
    with open_card("hostapd") as (responder, card):
        for asked_dbm, sent_dbm in ((7, 7), (30, 22), (0, 0)):
            radio = RadioSettings(channel=6, bandwidth_mhz=40, tx_power_dbm=asked_dbm)
            assert responder.abilities(radio, PAIR).most_power_dbm == sent_dbm
            granted = responder.start(radio).granted
            assert granted == Grant(channel=6, bandwidth_mhz=40, tx_power_dbm=sent_dbm)
            assert card.tx_power_dbm == sent_dbm
        assert "at most 22 dBm" in cautions(responder, tx_power_dbm=30)


@pytest.mark.parametrize("reported", [number(98, "i", 2200), b""], ids=["more", "nothing"])
def test_a_responder_whose_limit_is_not_confirmed_goes_off_the_air(reported):
    class Deaf(Nl80211StandIn):
        def _interface(self):
            return super()._interface().replace(number(98, "i", 500), reported)

    with open_card("hostapd", kernel=Deaf) as (responder, _):
        with pytest.raises(DeviceError, match="limited to 5 dBm, but its kernel reports"):
            responder.start(RadioSettings(tx_power_dbm=5))
        with pytest.raises(DeviceFault, match="off the air"):
            responder.verify()


@pytest.mark.parametrize(
    ("tuning", "message"),
    [
        ({"tx_power_dbm": 8.5}, "tx_power_dbm 8.5: .* give 8"),
        ({"tx_power_dbm": -3}, "tx_power_dbm -3: .* give 0"),
        ({"channel": 52}, "channel 52: .* radar"),
        ({"channel": 144}, "channel 144: .* radar"),
        ({"channel": 36, "bandwidth_mhz": 160}, "channel 36: .* radar"),
    ],
)
def test_a_responder_refuses_before_it_is_open(tuning, message):
    with pytest.raises(InputError, match=message):
        unopened("hostapd", interface="wlan0").check(RadioSettings(**tuning))


def test_a_shielded_card_keeps_5_ghz_closed_whatever_the_country():
    assert "5 GHz stays closed" in cautions(unopened("hostapd", interface="wlan0"), channel=36)
    with open_card("hostapd", country="DE") as (responder, _):
        with pytest.raises(InputError, match=r"channel 36: .* own country"):
            responder.check(RadioSettings(channel=36))
        assert "country has no effect" in cautions(responder)
    with open_card("nl80211") as (radio, _):
        radio.check(RadioSettings(channel=36, bandwidth_mhz=80))
        assert "may not range there" in cautions(radio, channel=36)
        with pytest.raises(InputError, match="channel 173: the card has it disabled"):
            radio.check(RadioSettings(channel=173))


def test_hostapds_cause_outlasts_its_shutdown():
    with open_card("hostapd") as (responder, _), mock.patch.object(responder, "check"):
        with pytest.raises(DeviceError, match="not allowed for AP mode") as caught:
            responder.start(RadioSettings(channel=36))
        assert "TERMINATING" not in str(caught.value)


def test_a_responder_that_the_kernel_never_starts_names_the_patch():
    air = make_air()
    card = IntelCard(air, 2)
    card.starts_responder = False
    with (
        card_keys("hostapd", card) as keys,
        open_device(**keys, check=False) as responder,
        open_card("legacy", air) as (radio, _),
    ):
        assert radio.measure(responder.start(RadioSettings()), PAIR).status == "no_response"
        advice = responder.abilities(RadioSettings(), PAIR).silence_advice
    assert "patch_enableFTMResponder.txt" in advice


def test_a_kernel_without_extended_acks_is_spoken_to():
    with serve_packets(Nl80211StandIn(IntelCard(make_air(), 1)).converse) as path:

        class OldSocket(socket.socket):
            def __init__(self, family=-1, kind=-1, protocol=-1, fileno=None):
                super().__init__(socket.AF_UNIX, socket.SOCK_SEQPACKET, 0, fileno)

            def setsockopt(self, level, option, value):
                if (level, option) == (270, 11):
                    raise OSError(errno.ENOPROTOOPT, "Protocol not available")

            def connect(self, address):
                super().connect(path)

        with mock.patch("socket.socket", OldSocket):
            link = Netlink()
        assert [part.get_attr("IFNAME") for part in link.dump(5, [])] == ["emulated0"]
        link.close()


@pytest.mark.parametrize(
    ("kind", "bursts", "limit"),
    [("legacy", 4, "0.9 s"), ("mainline", 128, "25.5 s"), ("nl80211", 128, "25.5 s")],
)
def test_what_cannot_fit_the_card_is_refused(kind, bursts, limit):
    with open_card(kind) as (radio, _):
        radio.schedule(SessionRequest(frames=2 * bursts, bursts=bursts))
        with pytest.raises(InputError, match=rf"^bursts {2 * bursts}: .* after {limit}"):
            radio.schedule(SessionRequest(frames=4 * bursts, bursts=2 * bursts))
        with pytest.raises(InputError, match=r"^bandwidth_mhz 160"):
            radio.check(RadioSettings(channel=36, bandwidth_mhz=160))


@pytest.mark.parametrize(("kind", "rows"), [("nl80211", 3), ("mainline", 3), ("legacy", 1)])
def test_a_request_that_the_card_ends_is_cut_short(air, monkeypatch, kind, rows):
    monkeypatch.setattr(intel_card, "_LONGEST_S", 0.5)
    with open_card(kind, air) as (radio, _):
        result = radio.measure(PEER, SessionRequest(frames=8, bursts=4))
    assert (result.status, len(result.frames), result.granted) == ("cut_short", rows, Grant())
    assert f"{rows} of 4" in result.detail


def test_bursts_that_never_come_are_missed(air):
    class Forgetful(Nl80211StandIn):
        def _results(self, *arguments):
            return list(super()._results(*arguments))[:2]

    with open_card("nl80211", air, Forgetful) as (radio, _):
        assert radio.measure(PEER, SessionRequest(frames=8, bursts=4)).status == "cut_short"
        whole = radio.measure(PEER, SessionRequest(frames=8, bursts=2))
    assert (whole.status, whole.granted) == ("ok", Grant(bursts=2))


def test_what_the_responder_agreed_to_replaces_what_was_asked():
    burst = Burst(mac=MAC, status="ok", rtt_ps=1, exponent=1, frames=3, duration_code=7)
    result = session_from([burst, burst], burst_parameters(SessionRequest(frames=32, bursts=4)))
    assert result.granted == Grant(frames=6, bursts=2, burst_duration_us=8000)
    assert (result.status, result.frames[0].averaged) == ("ok", 2)


@pytest.mark.parametrize("kind", ["nl80211", "mainline"])
def test_a_firmware_restart_is_a_fault(air, kind):
    with open_card(kind, air) as (radio, card):
        card.crashes_after = 1
        with pytest.raises(DeviceFault) as caught:
            radio.measure(PEER, SessionRequest(frames=8, bursts=4))
    assert caught.value.kind == "firmware_restart"


def test_a_newer_cards_last_failure_is_no_restart():
    text = f"Peer {MAC}: status=3 (FAILURE) @5 tsf=0 (final)\n    FTM failed: UNSPECIFIED (0)"
    assert not IwOutput(text).requests[0].bursts[0].is_firmware_restart


def test_ignored_parameters_are_cautions():
    request = SessionRequest(frames=2, retries=1, burst_duration_us=8000)
    unknown = cautions(unopened("nl80211", interface="wlan0", preamble="vht"), request)
    assert all(f"ignores {key}" in unknown for key in ("retries", "burst_duration_us", "preamble"))
    with open_card("nl80211") as (radio, _):
        assert cautions(radio, request) == "Intel's driver ignores burst_duration_us."
    legacy = unopened("iw", interface="wlan0", dialect="legacy")
    assert "only one result" in cautions(legacy, SessionRequest(frames=4, bursts=2))


def test_a_plain_request_is_told_what_to_give(air):
    with open_card("nl80211", air) as (radio, _):
        with pytest.raises(InputError, match="such as frames = 31"):
            radio.measure(PEER, SessionRequest())
        assert radio.measure(PEER, SessionRequest(frames=31)).status == "ok"


def test_an_access_point_is_taken_to_be_loud_until_it_is_described():
    unknown = unopened("access-point", mac=MAC, channel=6)
    able = unknown.abilities(RadioSettings(channel=6, tx_power_dbm=0), PAIR)
    assert (able.most_power_dbm, able.can_restart) == (30, False)
    said = cautions(unknown, bandwidth_mhz=40)
    assert all(key in said for key in ("max_power_dbm", "bandwidth_mhz", "secondary_channel"))
    known = unopened("access-point", mac=MAC, channel=6, max_power_dbm=17, bandwidth_mhz=20)
    assert known.abilities(RadioSettings(channel=6), PAIR).most_power_dbm == 17
    assert "budget takes it to send 17 dBm" in cautions(known)
    assert cautions(known, tx_power_dbm=17) == ""
    assert known.start(RadioSettings(channel=6)).granted == Grant()
    with pytest.raises(InputError, match="only 20 MHz wide"):
        known.check(RadioSettings(channel=6, bandwidth_mhz=40))


@pytest.mark.parametrize(("side", "centre_mhz"), [("above", 2447), ("below", 2427)])
def test_an_access_points_side_reaches_the_card(tmp_path, side, centre_mhz):
    tuning = RadioSettings(channel=6, bandwidth_mhz=40)
    peer = unopened("access-point", mac=MAC, channel=6, secondary_channel=side).start(tuning)
    with card_keys("mainline", IntelCard(make_air(), 1)) as keys:
        radio = unopened(context=Context("card", transcript=tmp_path / "card.log"), **keys)
        radio.tune(tuning)
        radio.measure(peer, PAIR)
    assert f"cf=2437 cf1={centre_mhz} " in (tmp_path / "card.log").read_text()


@pytest.mark.parametrize(
    "keys",
    [
        {"channel": 1, "secondary_channel": "below"},
        {"channel": 36, "secondary_channel": "above"},
        {"channel": 6, "bandwidth_mhz": 80},
    ],
)
def test_an_access_point_must_be_on_a_channel_that_exists(keys):
    with pytest.raises(InputError, match="channel"), open_device("access-point", mac=MAC, **keys):
        pass
