"""Turn the event engine's trace into frames."""

from collections.abc import Iterator, Mapping, Sequence

from scapy.packet import Packet

from ftm_sim.arrays import Integers
from ftm_sim.channel.cable import frequency_mhz
from ftm_sim.protocol.frames import FtmFrame, FtmRequest, SyncElement, parameters_element
from ftm_sim.protocol.medium import Heard
from ftm_sim.protocol.pcap import AirFrame
from ftm_sim.protocol.scenario import Scenario, node_mac
from ftm_sim.protocol.session import Measurement, Request, Session
from ftm_sim.protocol.timing import US


def air_frames(
    scenario: Scenario, trace: Sequence[Heard], stamps: Mapping[Session, Integers]
) -> Iterator[AirFrame]:
    width_mhz = scenario.channel.bandwidth_mhz
    mhz = frequency_mhz(scenario.channel.number or (1 if width_mhz <= 40 else 36))
    for sent, power_dbm, retry, content in sorted(trace, key=lambda one: one.transmission.start_ps):
        body: Packet | None = None
        if isinstance(content, Request):
            asked = content.parameters
            body = FtmRequest(elements=[parameters_element(asked, width_mhz)] if asked else [])
        elif isinstance(content, Measurement):
            body = _measurement(content, sent.start_ps // US, width_mhz, stamps)
        ends = node_mac(sent.sender), node_mac(sent.receiver)
        yield AirFrame(sent.start_ps // 1000, *ends, body, power_dbm, mhz, retry)


def _measurement(
    content: Measurement, tsf_us: int, width_mhz: int, stamps: Mapping[Session, Integers]
) -> Packet:
    elements: list[Packet] = []
    if (granted := content.parameters) is not None:
        first_us = tsf_us + (0 if granted.asap else granted.start_delay_ms * 1000)
        elements.append(parameters_element(granted, width_mhz, content.status, first_us))
    if content.opens_burst:
        elements.append(SyncElement(tsf_us=tsf_us % 2**32))
    frame = FtmFrame(token=content.token, elements=elements)
    if content.follows is not None:
        frame.follow_up = content.session.exchanges[content.follows].token
        frame.tod_ps, _, _, frame.toa_ps = stamps[content.session][:, content.follows].tolist()
    return frame
