"""Intel drivers on emulated cards, which a test can look into."""

from contextlib import ExitStack, contextmanager
from functools import partial

from ftm_drivers import open_device
from ftm_sim.bench.emulated import programs
from ftm_sim.bench.emulated.ftm_engine import Air
from ftm_sim.bench.emulated.intel_card import IntelCard
from ftm_sim.bench.emulated.nl80211 import INTERFACE, Nl80211StandIn
from ftm_sim.bench.emulated.servers import serve_packets
from support.rigs import make_bench


def make_air():
    return Air(make_bench(model="intel-8260"))


@contextmanager
def card_keys(kind, card, kernel=Nl80211StandIn):
    """Yield a device's table in a rig file. `kind` is "nl80211", "hostapd" or a dialect of iw."""
    with ExitStack() as stack:

        def program(*arguments):
            return programs.relay_command(stack.enter_context(serve_packets(partial(*arguments))))

        if kind in ("legacy", "mainline"):
            iw = program(programs.iw, card, kind)
            yield {"driver": "iw", "interface": f"ftm{id(card) % 10**9}", "dialect": kind,
                   "program": iw}  # fmt: skip
            return
        path = stack.enter_context(serve_packets(kernel(card).converse))
        keys = {"driver": kind, "interface": INTERFACE, "netlink_socket": path}
        yield keys | {"program": program(programs.hostapd, card)} if kind == "hostapd" else keys


@contextmanager
def open_card(kind, air=None, kernel=Nl80211StandIn, **settings):
    """Yield an open driver and its card."""
    card = IntelCard(air or make_air(), 2 if kind == "hostapd" else 1)
    with card_keys(kind, card, kernel) as keys, open_device(**keys | settings) as device:
        yield device, card
