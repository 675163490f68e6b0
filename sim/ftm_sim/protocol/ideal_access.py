"""The FTM-Broadcast paper's ideal access to the medium: nobody ever hears two senders at once."""

import random
from collections.abc import Generator

import simpy

from ftm_sim.protocol.medium import Medium
from ftm_sim.protocol.timing import US


class IdealAccess:
    """Senders reserve all nodes in their reach, as with RTS and CTS, and then back off.

    None overtakes a neighbour that has waited longer. Sets of nodes are the bits of an integer.
    """

    def __init__(self, medium: Medium, seed: int) -> None:
        self.medium = medium
        self._random = random.Random(seed)
        self.neighbours = [
            [other for other, heard in enumerate(row) if heard and other != node]
            for node, row in enumerate(medium.hears)
        ]
        self._reach = [
            sum(1 << n for n in [node, *near]) for node, near in enumerate(self.neighbours)
        ]
        self._everyone = (1 << len(self._reach)) - 1
        self._busy = self._queued = 0
        self._waiting: list[tuple[int, int, simpy.Event]] = []

    def reserve(self, node: int, peer: int | None = None) -> Generator[simpy.Event, None, int]:
        """Wait until `node` may send, and `peer` answer. Return what must be released."""
        env, phy = self.medium.env, self.medium.phy
        reach = self._reach[node] | (0 if peer is None else self._reach[peer])
        if reach & self._busy or self._reach[node] & self._queued:
            self._waiting.append((node, reach, turn := env.event()))
            self._queued |= 1 << node
            yield turn
        else:
            self._busy |= reach
        yield env.timeout(
            phy.difs_ps + self._random.randint(0, phy.least_window) * phy.slot_us * US
        )
        return reach

    def release(self, reach: int) -> None:
        self._busy &= ~reach
        passed = place = 0
        while place < len(self._waiting) and self._busy != self._everyone:
            node, wanted, turn = self._waiting[place]
            if wanted & self._busy or self._reach[node] & passed:
                passed, place = passed | 1 << node, place + 1
            else:
                del self._waiting[place]
                self._busy, self._queued = self._busy | wanted, self._queued & ~(1 << node)
                turn.succeed()

    def arrives(self, sender: int, receiver: int) -> bool:
        return self.medium.detects(self.medium.faded_dbm(sender, receiver))

    def in_turn(self, nodes: list[int]) -> list[int]:
        """The order in which nodes that are ready at one moment come to contend."""
        return sorted(nodes, key=lambda _: self._random.random())

    def audience(self, sender: int) -> list[int]:
        """The neighbours that receive a broadcast."""
        return [
            node for node in self.in_turn(self.neighbours[sender]) if self.arrives(sender, node)
        ]
