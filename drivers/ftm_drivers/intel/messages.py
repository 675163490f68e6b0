"""The nl80211 messages that ranging needs, after Linux's include/uapi/linux/nl80211.h.

pyroute2 encodes and decodes them, but has no definitions for peer measurement.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pyroute2.netlink import NLA_F_NESTED, genlmsg, nla

from ftm_drivers.intel.bursts import Burst, BurstParameters, status_name
from ftm_drivers.intel.channels import WIDTH_CODES, ChannelDefinition
from ftm_drivers.intel.regulatory import ChannelRule, Regulatory

GET_WIPHY, SET_WIPHY, GET_INTERFACE = 1, 2, 5
START, RESULT, COMPLETE = 131, 132, 133
PREAMBLES = {"legacy": 0, "ht": 1, "vht": 2}
_FTM_RESPONDER_FEATURE = 32

Attributes = list[tuple[str, Any]]


def _layout(fields: Mapping[int, tuple[str, Any]], base: type = nla) -> Any:
    """Make a pyroute2 class from {id: (name, type)}.

    A type is the name of one of pyroute2's, a nested class, or a list of one class for an array.
    """
    members: dict[str, Any] = {}
    nla_map = []
    for number, (name, kind) in fields.items():
        if isinstance(kind, str):
            nla_map.append((number, name, kind))
        else:
            is_array = isinstance(kind, list)
            nla_map.append((number, name, f"{'*' * is_array}nest_{name}"))
            members[f"nest_{name}"] = kind[0] if is_array else kind
    members["nla_map"] = tuple(nla_map)
    return type("layout", (base,), {**members, "nla_flags": NLA_F_NESTED, "prefix": None})


def _ftm(fields: Mapping[int, tuple[str, str]]) -> Any:
    return _layout({1: ("FTM", _layout(fields))})


_CHANNEL = {38: ("FREQ", "uint32"), 159: ("WIDTH", "uint32"), 160: ("CENTER_FREQ1", "uint32")}
_REQUEST = {
    1: ("ASAP", "flag"),
    2: ("PREAMBLE", "uint32"),
    3: ("NUM_BURSTS_EXP", "uint8"),
    4: ("BURST_PERIOD", "uint16"),
    5: ("BURST_DURATION", "uint8"),
    6: ("FTMS_PER_BURST", "uint8"),
    7: ("NUM_FTMR_RETRIES", "uint8"),
}
_RESULT = {
    1: ("FAIL_REASON", "uint32"),
    4: ("SUCCESSES", "uint32"),
    5: ("BUSY_RETRY_TIME", "uint32"),
    6: ("NUM_BURSTS_EXP", "uint8"),
    7: ("BURST_DURATION", "uint8"),
    8: ("FTMS_PER_BURST", "uint8"),
    9: ("RSSI_AVG", "int32"),
    13: ("RTT_AVG", "int64"),
    14: ("RTT_VARIANCE", "uint64"),
}
_CAPABILITIES = {
    1: ("ASAP", "flag"),
    2: ("NON_ASAP", "flag"),
    5: ("PREAMBLES", "uint32"),
    6: ("BANDWIDTHS", "uint32"),
    7: ("MAX_BURSTS_EXPONENT", "uint32"),
    8: ("MAX_FTMS_PER_BURST", "uint32"),
}
_RESPONSE = {
    1: ("DATA", _ftm(_RESULT)),
    2: ("STATUS", "uint32"),
    4: ("AP_TSF", "uint64"),
    5: ("FINAL", "flag"),
}
_FREQUENCY = {
    1: ("FREQ", "uint32"),
    2: ("DISABLED", "flag"),
    3: ("NO_IR", "flag"),
    5: ("RADAR", "flag"),
    6: ("MAX_TX_POWER", "uint32"),
    9: ("NO_HT40_MINUS", "flag"),
    10: ("NO_HT40_PLUS", "flag"),
    11: ("NO_80MHZ", "flag"),
    12: ("NO_160MHZ", "flag"),
}
_PEER = {
    1: ("ADDR", "l2addr"),
    2: ("CHAN", _layout(_CHANNEL)),
    3: ("REQ", _layout({1: ("DATA", _ftm(_REQUEST))})),
    4: ("RESP", _layout(_RESPONSE)),
}
_MEASUREMENTS = {
    1: ("MAX_PEERS", "uint32"),
    4: ("TYPE_CAPA", _ftm(_CAPABILITIES)),
    # The kernel ignores a peer's index, and gives each result index 1.
    5: ("PEERS", _layout({1: ("PEER", _layout(_PEER))})),
}
Message = _layout(
    {
        1: ("WIPHY", "uint32"),
        2: ("WIPHY_NAME", "asciiz"),
        3: ("IFINDEX", "uint32"),
        4: ("IFNAME", "asciiz"),
        6: ("MAC", "l2addr"),
        22: ("BANDS", [_layout({1: ("FREQS", [_layout(_FREQUENCY)])})]),
        88: ("COOKIE", "uint64"),
        97: ("TX_POWER_SETTING", "uint32"),
        98: ("TX_POWER_LEVEL", "int32"),
        174: ("SPLIT_WIPHY_DUMP", "flag"),
        216: ("SELF_MANAGED_REG", "flag"),
        217: ("EXT_FEATURES", "cdata"),
        272: ("TIMEOUT", "uint32"),
        273: ("PEER_MEASUREMENTS", _layout(_MEASUREMENTS)),
        **_CHANNEL,
    },
    genlmsg,
)


def _nest(*attributes: tuple[str, Any]) -> dict[str, Attributes]:
    # pyroute2 would send a false flag as set, so what is absent or false is left out.
    return {"attrs": [(name, v) for name, v in attributes if v is not None and v is not False]}


def start_attributes(
    ifindex: int,
    peers: Sequence[tuple[str, ChannelDefinition, str]],
    burst: BurstParameters,
    timeout_ms: int | None,
) -> Attributes:
    """Each peer is its address, its channel and a preamble."""
    nests = []
    for mac, channel, preamble in peers:
        request = _nest(
            ("ASAP", burst.asap),
            ("PREAMBLE", PREAMBLES[preamble]),
            ("FTMS_PER_BURST", burst.frames_per_burst or None),
            ("NUM_BURSTS_EXP", burst.exponent or None),
            ("BURST_PERIOD", burst.period_100ms or None),
            ("BURST_DURATION", burst.duration_code),
            ("NUM_FTMR_RETRIES", burst.retries),
        )
        place = _nest(
            ("FREQ", channel.control_mhz),
            ("WIDTH", 0 if preamble == "legacy" else WIDTH_CODES[channel.bandwidth_mhz]),
            ("CENTER_FREQ1", channel.centre_mhz),
        )
        data = _nest(("DATA", _nest(("FTM", request))))
        nests.append(("PEER", _nest(("ADDR", mac), ("CHAN", place), ("REQ", data))))
    measurements = _nest(("PEERS", _nest(*nests)))
    top = ("IFINDEX", ifindex), ("TIMEOUT", timeout_ms), ("PEER_MEASUREMENTS", measurements)
    return _nest(*top)["attrs"]


def decode_burst(message: Any) -> Burst:
    peer = message.get_nested("PEER_MEASUREMENTS", "PEERS", "PEER")

    def field(name: str) -> Any:
        return peer.get_nested("RESP", "DATA", "FTM", name)

    return Burst(
        mac=peer.get_attr("ADDR"),
        status=status_name(peer.get_nested("RESP", "STATUS"), field("FAIL_REASON")),
        rtt_ps=field("RTT_AVG"),
        variance_ps2=field("RTT_VARIANCE"),
        rssi_dbm=field("RSSI_AVG"),
        successes=field("SUCCESSES"),
        retry_after_s=field("BUSY_RETRY_TIME"),
        exponent=field("NUM_BURSTS_EXP"),
        frames=field("FTMS_PER_BURST"),
        duration_code=field("BURST_DURATION"),
        final=bool(peer.get_nested("RESP", "FINAL")),
        has_tsf=peer.get_nested("RESP", "AP_TSF") is not None,
    )


@dataclass(frozen=True, kw_only=True)
class RangingLimits:
    """What a radio can be asked for. None is no limit."""

    max_peers: int
    asap: bool
    non_asap: bool
    preambles: tuple[str, ...]
    bandwidths_mhz: tuple[int, ...]
    max_exponent: int | None
    max_frames_per_burst: int | None


@dataclass(frozen=True, kw_only=True)
class Wiphy:
    name: str
    ranging: RangingLimits | None
    responds: bool


def decode_wiphy(dump: Iterable[Any]) -> Wiphy:
    """Gather one radio's capabilities from the parts of a split dump."""
    name, ranging, features = "", None, b""
    for message in dump:
        name = message.get_attr("WIPHY_NAME") or name
        features = message.get_attr("EXT_FEATURES") or features
        ftm = message.get_nested("PEER_MEASUREMENTS", "TYPE_CAPA", "FTM")
        if ftm is not None:
            preambles, widths = ftm.get_attr("PREAMBLES", 0), ftm.get_attr("BANDWIDTHS", 0)
            ranging = RangingLimits(
                max_peers=message.get_nested("PEER_MEASUREMENTS", "MAX_PEERS"),
                asap=bool(ftm.get_attr("ASAP")),
                non_asap=bool(ftm.get_attr("NON_ASAP")),
                preambles=tuple(key for key, bit in PREAMBLES.items() if preambles >> bit & 1),
                bandwidths_mhz=tuple(mhz for mhz, bit in WIDTH_CODES.items() if widths >> bit & 1),
                max_exponent=ftm.get_attr("MAX_BURSTS_EXPONENT"),
                max_frames_per_burst=ftm.get_attr("MAX_FTMS_PER_BURST"),
            )
    responds = int.from_bytes(features, "little") >> _FTM_RESPONDER_FEATURE & 1
    return Wiphy(name=name, ranging=ranging, responds=bool(responds))


def decode_regulatory(dump: Sequence[Any]) -> Regulatory:
    rules = {
        frequency.get_attr("FREQ"): _decode_rule(frequency)
        for message in dump
        for band in message.get_attr("BANDS") or ()
        for frequency in band.get_attr("FREQS") or ()
    }
    self_managed = any(message.get_attr("SELF_MANAGED_REG") for message in dump)
    return Regulatory(rules=rules, self_managed=self_managed)


def _decode_rule(frequency: Any) -> ChannelRule:
    def has(flag: str) -> bool:
        return bool(frequency.get_attr(flag))

    most_mbm = frequency.get_attr("MAX_TX_POWER")
    return ChannelRule(
        disabled=has("DISABLED"),
        listen_only=has("NO_IR"),
        radar=has("RADAR"),
        most_power_dbm=most_mbm / 100 if most_mbm else None,
        no_secondary_above=has("NO_HT40_PLUS"),
        no_secondary_below=has("NO_HT40_MINUS"),
        barred_widths_mhz=tuple(mhz for mhz in (80, 160) if has(f"NO_{mhz}MHZ")),
    )
