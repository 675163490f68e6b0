"""The baseline: nodes find their neighbours, and then each pair exchanges four packets."""

from collections import defaultdict

from ftm_sim.broadcast.round import HEADER_BYTES, Known, Round
from ftm_sim.channel.propagation import TRIES
from ftm_sim.protocol.ideal_access import IdealAccess
from ftm_sim.protocol.session import Process
from ftm_sim.protocol.timing import US


def unicast_round(access: IdealAccess) -> Round:
    """Each node ranges with its neighbours of higher number. Discovery is counted apart."""
    record = Round(access)
    heard = _discover(record)
    for node in access.in_turn(sorted(heard)):
        peers = sorted(peer for peer in heard[node] if peer > node)
        access.medium.env.process(_range_with_each(record, node, peers))
    access.medium.env.run()
    return record


def _discover(record: Round) -> dict[int, list[int]]:
    """A flood from node 0, in which every node says hello once."""
    access, medium = record.access, record.access.medium
    heard: dict[int, list[int]] = defaultdict(list, {0: []})

    def hello(node: int) -> Process:
        reserved = yield from access.reserve(node)
        record.discovery_messages += 1
        yield medium.env.timeout(medium.phy.airtime_ps(HEADER_BYTES))
        for other in access.audience(node):
            if other not in heard:
                medium.env.process(hello(other))
            heard[other].append(node)
        access.release(reserved)

    medium.env.process(hello(0))
    medium.env.run()
    return heard


def _range_with_each(record: Round, node: int, peers: list[int]) -> Process:
    """A frame and its ACK are timed. A second frame and its ACK tell each end's times."""
    access, medium = record.access, record.access.medium
    sifs_ps = medium.phy.sifs_us * US
    for peer in peers:
        timed: list[int] = []
        tries = 0
        while tries < TRIES:
            reserved = yield from access.reserve(node, peer)
            tries, carried = tries + 1, 2 * bool(timed)
            start_ps, stamps = medium.now_ps, []
            for sender, receiver in ((node, peer), (peer, node)):
                sent, end_ps = (
                    record.stamp(sender, sender, start_ps),
                    start_ps + record.count(carried),
                )
                record.ended_ps[sender] = end_ps
                if not access.arrives(sender, receiver):
                    break
                stamps += [sent, record.stamp(receiver, sender, start_ps)]
                if timed:
                    own = timed if receiver == node else [*timed[2:], *timed[:2]]
                    record.learn(receiver, sender, Known(*own), end_ps)
                start_ps = end_ps + round(medium.flight_ps[sender][receiver]) + sifs_ps
            yield medium.env.timeout(end_ps - medium.now_ps)
            access.release(reserved)
            if len(stamps) == 4:
                if timed:
                    break
                timed, tries = stamps, 0
