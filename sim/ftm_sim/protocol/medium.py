"""The shared channel: carrier sense, backoff, collisions, loss and retries, on SimPy."""

import math
import random
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import simpy

from ftm_drivers.timing import SPEED_OF_LIGHT_M_PER_S
from ftm_sim.arrays import Floats
from ftm_sim.propagation import TRIES, Channel
from ftm_sim.protocol.timing import ACK_BYTES, US, Phy

_WIDEST_WINDOW = 1023
_LONGEST_FRAME_BYTES = 128


class Transmission(NamedTuple):
    """`quiet_ps` is until when those who hear it hold back, which includes the ACK."""

    sender: int
    receiver: int
    start_ps: int
    end_ps: int
    quiet_ps: int


class Heard(NamedTuple):
    """A frame for the trace. An ACK has no `content`, and `power_dbm` is that at its receiver."""

    transmission: Transmission
    power_dbm: float
    retry: bool
    content: object


class Delivery(NamedTuple):
    """The last try at a frame. It may have `arrived` although no ACK came back.

    Of the listeners, some `read` a try of it, and some `timed` both this try and its ACK.
    """

    arrived: bool
    acknowledged: bool
    start_ps: int
    power_dbm: float
    airtime_ps: int
    read: frozenset[int] = frozenset()
    timed: frozenset[int] = frozenset()


@dataclass(eq=False)
class _Contender:
    node: int
    wakes_ps: int = 0
    disturbed_ps: int | None = None


class Medium:
    """Nodes are numbers. One hears another whose mean power reaches the detection threshold.

    Any overlap at a receiver destroys a frame: there is no capture effect.
    """

    def __init__(
        self, positions_m: Floats, channel: Channel, phy: Phy, seed: int, *, trace: bool = False
    ) -> None:
        self.env = simpy.Environment()
        self.phy = phy
        self.trace: list[Heard] | None = [] if trace else None
        self.collisions = self.retries = 0
        self.listeners: list[int] = []
        self._channel = channel
        self._random = random.Random(seed)
        distances_m = np.linalg.norm(positions_m[:, None] - positions_m, axis=-1)
        mean_dbm = channel.mean_dbm(distances_m)
        speed = SPEED_OF_LIGHT_M_PER_S * channel.velocity_factor
        self.flight_ps: Sequence[Sequence[float]] = (distances_m / speed * 1e12).tolist()
        self.mean_dbm = mean_dbm.tolist()
        self._nakagami_m = channel.nakagami_m(distances_m).tolist()
        self.hears = (
            (mean_dbm >= channel.threshold_dbm) | np.eye(len(mean_dbm), dtype=bool)
        ).tolist()
        self._memory_ps = phy.airtime_ps(_LONGEST_FRAME_BYTES)
        self._recent: list[Transmission] = []
        self._contenders: list[_Contender] = []

    @property
    def now_ps(self) -> int:
        return int(self.env.now)

    def send(
        self, sender: int, receiver: int, size: int, content: object, deadline_ps: float = math.inf
    ) -> Generator[simpy.Event, None, Delivery]:
        """Send a frame until it is acknowledged, out of tries, or too late to begin."""
        phy, window = self.phy, self.phy.least_window
        frame_ps, ack_ps, sifs_ps = (
            phy.airtime_ps(size),
            phy.airtime_ps(ACK_BYTES),
            phy.sifs_us * US,
        )
        flight_ps = round(self.flight_ps[sender][receiver])
        arrived, acknowledged, start_ps, power_dbm, airtime_ps = False, False, 0, math.nan, 0
        read = heard = timed = frozenset[int]()
        for attempt in range(TRIES):
            yield from self._contend(sender, self._random.randint(0, window))
            if self.now_ps >= deadline_ps:
                break
            start_ps, self.retries = self.now_ps, self.retries + bool(attempt)
            ack_start_ps = start_ps + frame_ps + flight_ps + sifs_ps
            end_ps = ack_start_ps + ack_ps
            frame = self._begin(
                Transmission(sender, receiver, start_ps, start_ps + frame_ps, end_ps)
            )
            yield self.env.timeout(ack_start_ps - start_ps)
            power_dbm = self._receive(frame, bool(attempt), content)
            airtime_ps += frame_ps
            if self.listeners:
                heard = self._overhearing(frame, self.listeners)
                read |= heard
            if math.isnan(power_dbm):
                yield self.env.timeout(ack_ps)
            else:
                ack = self._begin(Transmission(receiver, sender, ack_start_ps, end_ps, end_ps))
                yield self.env.timeout(ack_ps + flight_ps)
                arrived, airtime_ps = True, airtime_ps + ack_ps
                timed = self._overhearing(ack, sorted(heard)) if heard else heard
                if acknowledged := not math.isnan(self._receive(ack, False, None)):
                    break
            window = min(2 * window + 1, _WIDEST_WINDOW)
        return Delivery(arrived, acknowledged, start_ps, power_dbm, airtime_ps, read, timed)

    def _contend(self, node: int, slots: int) -> Generator[simpy.Event, None, None]:
        """Wait for DIFS and then `slots` idle slots. The count stands still while others send."""
        contender, hears, slot_ps = _Contender(node), self.hears[node], self.phy.slot_us * US
        self._contenders.append(contender)
        while True:
            now_ps = idle_ps = self.now_ps
            for one in self._recent:
                if one.quiet_ps > idle_ps and hears[one.sender]:
                    idle_ps = one.quiet_ps
            counting_ps, contender.disturbed_ps = idle_ps + self.phy.difs_ps, None
            contender.wakes_ps = counting_ps + slots * slot_ps
            yield self.env.timeout(contender.wakes_ps - now_ps)
            if (disturbed_ps := contender.disturbed_ps) is None:
                break
            slots -= min(max((disturbed_ps - counting_ps) // slot_ps, 0), slots)
        self._contenders.remove(contender)

    def _begin(self, new: Transmission) -> Transmission:
        recent = self._recent
        while recent and recent[0].quiet_ps < new.start_ps - self._memory_ps:
            recent.pop(0)
        recent.append(new)
        for contender in self._contenders:
            if contender.disturbed_ps is None and self.hears[contender.node][new.sender]:
                # A frame cannot be sensed within the slot in which it begins: that is a collision.
                same_slot = contender.wakes_ps - new.start_ps < self.phy.slot_us * US
                if contender.node == new.sender or not same_slot:
                    contender.disturbed_ps = new.start_ps
        return new

    def _receive(self, frame: Transmission, retry: bool, content: object) -> float:
        """Return the frame's power at its receiver, or NaN if it is lost."""
        power_dbm = self.faded_dbm(frame.sender, frame.receiver)
        if self.trace is not None:
            self.trace.append(Heard(frame, power_dbm, retry, content))
        if self._collides(frame, frame.receiver):
            self.collisions += 1
            return math.nan
        return power_dbm if self.detects(power_dbm) else math.nan

    def _overhearing(self, frame: Transmission, listeners: Sequence[int]) -> frozenset[int]:
        return frozenset(
            node
            for node in listeners
            if node not in (frame.sender, frame.receiver)
            and self.detects(self.faded_dbm(frame.sender, node))
            and not self._collides(frame, node)
        )

    def _collides(self, frame: Transmission, node: int) -> bool:
        hears = self.hears[node]
        for other in self._recent:
            overlaps = other.end_ps > frame.start_ps and other.start_ps < frame.end_ps
            if overlaps and other is not frame and hears[other.sender]:
                return True
        return False

    def faded_dbm(self, sender: int, receiver: int) -> float:
        power_dbm: float = self.mean_dbm[sender][receiver]
        if self._channel.fading:
            m = self._nakagami_m[sender][receiver]
            power_dbm += 10 * math.log10(self._random.gammavariate(m, 1 / m) + 1e-30)
        return power_dbm

    def detects(self, power_dbm: float) -> bool:
        channel = self._channel
        lost = channel.frame_loss and self._random.random() < channel.frame_loss
        return not lost and power_dbm >= channel.threshold_dbm
