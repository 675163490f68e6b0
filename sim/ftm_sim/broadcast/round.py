"""What one round of ranging sent, and what each node has learnt from it.

A timestamp is a number in the round's log. Nodes pass these on, but cannot read them, so one round
can afterwards be read with any clocks and errors.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from ftm_sim.protocol.ideal_access import IdealAccess

#: A packet's header and checksum, and each timestamp with its node's number.
HEADER_BYTES, STAMP_BYTES = 32, 8


class Known(NamedTuple):
    """A node's stamps of an exchange with a peer, in either order.

    For the clocks' rates there may also be a later packet of the peer's.
    """

    sent: int
    peer_received: int
    peer_sent: int
    received: int
    peer_sent_again: int = -1
    received_again: int = -1


@dataclass
class Round:
    access: IdealAccess
    #: For each stamp: the node that took it, the packet's sender, and when it left there.
    log: list[tuple[int, int, int]] = field(default_factory=list)
    known: dict[tuple[int, int], Known] = field(default_factory=dict)
    messages: int = 0
    timestamps: int = 0
    discovery_messages: int = 0
    airtime_ps: int = 0
    #: When each node first took part, and when it last sent a packet or learnt a range.
    began_ps: dict[int, int] = field(default_factory=dict)
    ended_ps: dict[int, int] = field(default_factory=dict)

    def stamp(self, node: int, sender: int, sent_ps: int) -> int:
        self.began_ps.setdefault(node, sent_ps)
        self.log.append((node, sender, sent_ps))
        return len(self.log) - 1

    def count(self, stamps: int) -> int:
        """Count a packet that carries so many timestamps, and return its airtime."""
        airtime_ps = self.access.medium.phy.airtime_ps(HEADER_BYTES + STAMP_BYTES * stamps)
        self.messages, self.timestamps = self.messages + 1, self.timestamps + stamps
        self.airtime_ps += airtime_ps
        return airtime_ps

    def learn(self, node: int, peer: int, known: Known, time_ps: int) -> None:
        if (node, peer) not in self.known:
            self.known[node, peer], self.ended_ps[node] = known, time_ps
