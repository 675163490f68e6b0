"""FTM-Broadcast's two phases (Busnel and Rivano, algorithms 1 and 2). No node knows its neighbours.

Every node broadcasts once in each phase. The arrivals of the first packets give the ranges, and
each packet carries the timestamps that its sender has not yet told.
"""

from typing import NamedTuple

from ftm_sim.broadcast.round import Known, Round
from ftm_sim.protocol.ideal_access import IdealAccess
from ftm_sim.protocol.session import Process
from ftm_sim.protocol.timing import MS

PHASE_DELAY_PS = 1 * MS


class _Packet(NamedTuple):
    sender: int
    phase: int
    #: When others' first packets arrived; and in phase 2, when its own two left.
    arrivals: dict[int, int]
    first_sent: int | None = None
    sent: int | None = None


class _Node:
    def __init__(self, number: int, nodes: "list[_Node]", record: Round, compensates: bool) -> None:
        self._number, self._nodes, self._record = number, nodes, record
        self._compensates = compensates
        self._medium = record.access.medium
        self._awake = False
        self._second_phase = self._medium.env.event()
        self._quiet_since_ps = 0
        self._sent: int | None = None
        self._received: dict[int, int] = {}
        self._untold: dict[int, int] = {}
        self._received_there: dict[int, int] = {}

    def wake(self) -> None:
        if not self._awake:
            self._awake = True
            self._medium.env.process(self._run())

    def _run(self) -> Process:
        medium, woke_ps = self._medium, self._medium.now_ps
        yield from self._send(1)
        # A rate is measured between a node's two packets, and applied to its wait before the
        # first. With the wait the longer, the rate's noise would be magnified.
        earliest_ps = 2 * medium.now_ps - woke_ps if self._compensates else 0
        if self._number:
            yield self._second_phase
        while (
            left_ps := max(self._quiet_since_ps + PHASE_DELAY_PS, earliest_ps) - medium.now_ps
        ) > 0:
            yield medium.env.timeout(left_ps)
        yield from self._send(2)

    def _send(self, phase: int) -> Process:
        record, number = self._record, self._number
        reserved = yield from record.access.reserve(number)
        sent_ps = self._medium.now_ps
        sent, arrivals, self._untold = record.stamp(number, number, sent_ps), self._untold, {}
        packet = _Packet(
            number, phase, arrivals, self._sent, sent if self._compensates and phase == 2 else None
        )
        self._sent = sent if phase == 1 else self._sent
        stamps = len(arrivals) + (packet.first_sent is not None) + (packet.sent is not None)
        yield self._medium.env.timeout(record.count(stamps))
        self._quiet_since_ps = record.ended_ps[number] = self._medium.now_ps
        for node in record.access.audience(number):
            self._nodes[node].hear(packet, record.stamp(node, number, sent_ps))
        record.access.release(reserved)

    def hear(self, packet: _Packet, arrival: int) -> None:
        peer, now_ps = packet.sender, self._medium.now_ps
        self.wake()
        if self._number in packet.arrivals:
            self._received_there[peer] = packet.arrivals[self._number]
        if packet.phase == 1:
            self._received[peer] = self._untold[peer] = arrival
            self._quiet_since_ps = now_ps
            return
        if not self._second_phase.triggered:
            self._second_phase.succeed()
        stamps = (
            self._sent,
            self._received_there.get(peer),
            packet.first_sent,
            self._received.get(peer),
        )
        if len(had := [stamp for stamp in stamps if stamp is not None]) == len(stamps):
            again = [] if packet.sent is None else [packet.sent, arrival]
            self._record.learn(self._number, peer, Known(*had, *again), now_ps)


def broadcast_round(access: IdealAccess, *, compensates: bool = False) -> Round:
    """Node 0 begins. To compensate drift, a second packet also says when it left."""
    record, nodes = Round(access), list[_Node]()
    nodes += [_Node(number, nodes, record, compensates) for number in range(len(access.neighbours))]
    nodes[0].wake()
    access.medium.env.run()
    return record
