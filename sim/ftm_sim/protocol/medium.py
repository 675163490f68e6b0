"""The shared channel: carrier sense, backoff, collisions, loss and retries, on SimPy."""

import math
import random
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
import simpy

from ftm_drivers.timing import SPEED_OF_LIGHT_M_PER_S
from ftm_sim.arrays import Floats
from ftm_sim.channel.propagation import Channel
from ftm_sim.protocol.timing import ACK_BYTES, US, Phy

_MOST_SLOTS = 1024
_LONGEST_FRAME_BYTES = 128
NOBODY = frozenset[int]()


@dataclass(slots=True)
class Transmission:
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


@dataclass(slots=True)
class Delivery:
    """One try at a frame. It may have `arrived` although no ACK came back.

    Of the listeners, some `read` the frame, and some `timed` both the frame and its ACK.
    """

    start_ps: int
    power_dbm: float
    airtime_ps: int
    read: frozenset[int]
    timed: frozenset[int] = NOBODY
    arrived: bool = False
    acknowledged: bool = False


@dataclass(eq=False)
class _Contender:
    node: int
    wakes_ps: int = 0
    disturbed_ps: int | None = None


class _Timeline(simpy.Environment):
    def skip_to(self, time_ps: int) -> bool:
        """Move the clock on, unless an event is due by then. This costs far less than a timeout."""
        if self.peek() <= time_ps:
            return False
        self._now = time_ps  # SimPy has no public way, so pyproject.toml caps its version.
        return True


class Medium:
    """Nodes are numbers. One hears another whose mean power reaches the detection threshold.

    Any overlap at a receiver destroys a frame: there is no capture effect.
    """

    def __init__(
        self, positions_m: Floats, channel: Channel, phy: Phy, seed: int, *, trace: bool = False
    ) -> None:
        self.env = _Timeline()
        self.phy = phy
        self.trace: list[Heard] | None = [] if trace else None
        self.collisions = self.retries = 0
        self.listeners: list[int] = []
        self._fading, self._loss = channel.fading, channel.frame_loss
        self._threshold_dbm = channel.threshold_dbm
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
        self._airtime_ps = cache(phy.airtime_ps)
        self._slot_ps, self._difs_ps = phy.slot_us * US, phy.difs_ps
        self._memory_ps = phy.airtime_ps(_LONGEST_FRAME_BYTES)
        self._recent: list[Transmission] = []
        self._contenders: list[_Contender] = []

    @property
    def now_ps(self) -> int:
        return int(self.env.now)

    def send(
        self, ends: tuple[int, int], size: int, content: object, by_ps: int, tries: int, retry: bool
    ) -> Generator[simpy.Event, None, Delivery | None]:
        """Try once to send a frame and have it acknowledged. None: it cannot begin `by_ps`.

        Each of the earlier `tries` doubles the backoff window. `retry` is the header's bit.
        """
        env, (sender, receiver) = self.env, ends
        slots = self._random.randrange(min((self.phy.least_window + 1) << tries, _MOST_SLOTS))
        start_ps = self._countdown_ps(sender) + slots * self._slot_ps
        if not env.skip_to(start_ps):
            start_ps = yield from self._contend(sender, slots)
        if start_ps >= by_ps:
            return None
        self.retries += tries > 0
        frame_ps, ack_ps = self._airtime_ps(size), self._airtime_ps(ACK_BYTES)
        flight_ps = round(self.flight_ps[sender][receiver])
        ack_start_ps = start_ps + frame_ps + flight_ps + self.phy.sifs_us * US
        end_ps = ack_start_ps + ack_ps
        self._begin(frame := Transmission(sender, receiver, start_ps, start_ps + frame_ps, end_ps))
        if not env.skip_to(ack_start_ps):
            yield env.timeout(ack_start_ps - start_ps)
        power_dbm = self._receive(frame, retry, content)
        read = self._overhearing(frame, self.listeners) if self.listeners else NOBODY
        if math.isnan(power_dbm):
            yield env.timeout(ack_ps)
            return Delivery(start_ps, power_dbm, frame_ps, read)
        self._begin(ack := Transmission(receiver, sender, ack_start_ps, end_ps, end_ps))
        if not env.skip_to(end_ps + flight_ps):
            yield env.timeout(ack_ps + flight_ps)
        timed = self._overhearing(ack, sorted(read)) if read else NOBODY
        acknowledged = not math.isnan(self._receive(ack, False, None))
        return Delivery(start_ps, power_dbm, frame_ps + ack_ps, read, timed, True, acknowledged)

    def _countdown_ps(self, node: int) -> int:
        """When the node begins to count idle slots: DIFS after all that it hears has ended."""
        idle_ps, hears = self.now_ps, self.hears[node]
        for one in self._recent:
            if one.quiet_ps > idle_ps and hears[one.sender]:
                idle_ps = one.quiet_ps
        return idle_ps + self._difs_ps

    def _contend(self, node: int, slots: int) -> Generator[simpy.Event, None, int]:
        """Wait for `slots` idle slots, and return the time. The count stops while others send."""
        self._contenders.append(contender := _Contender(node))
        while True:
            counting_ps, contender.disturbed_ps = self._countdown_ps(node), None
            contender.wakes_ps = counting_ps + slots * self._slot_ps
            yield self.env.timeout(contender.wakes_ps - self.now_ps)
            if (disturbed_ps := contender.disturbed_ps) is None:
                self._contenders.remove(contender)
                return contender.wakes_ps
            slots -= min(max((disturbed_ps - counting_ps) // self._slot_ps, 0), slots)

    def _begin(self, new: Transmission) -> None:
        recent, forgotten_ps = self._recent, new.start_ps - self._memory_ps
        while recent and recent[0].quiet_ps < forgotten_ps:
            del recent[0]
        recent.append(new)
        for contender in self._contenders:
            if contender.disturbed_ps is None and self.hears[contender.node][new.sender]:
                # A frame cannot be sensed within the slot in which it begins: that is a collision.
                same_slot = contender.wakes_ps - new.start_ps < self._slot_ps
                if contender.node == new.sender or not same_slot:
                    contender.disturbed_ps = new.start_ps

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
        for other in self._recent:
            overlaps = other.end_ps > frame.start_ps and other.start_ps < frame.end_ps
            if overlaps and other is not frame and self.hears[node][other.sender]:
                return True
        return False

    def faded_dbm(self, sender: int, receiver: int) -> float:
        power_dbm: float = self.mean_dbm[sender][receiver]
        if self._fading:
            m = self._nakagami_m[sender][receiver]
            power_dbm += 10 * math.log10(self._random.gammavariate(m, 1 / m) + 1e-30)
        return power_dbm

    def detects(self, power_dbm: float) -> bool:
        lost = self._loss and self._random.random() < self._loss
        return not lost and power_dbm >= self._threshold_dbm
