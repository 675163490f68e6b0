"""What a responder sends after an FTM frame that was not acknowledged."""

from itertools import pairwise

import numpy as np
import pytest

from ftm_sim.channel.propagation import Channel
from ftm_sim.protocol.medium import Medium
from ftm_sim.protocol.session import Measurement, Request, ResponderPolicy, Session
from ftm_sim.protocol.timing import PHYS, US, FtmParameters


def lossy(seed, duration_us=128_000, **options):
    places = np.array([[0.0, 0], [10, 0]])
    medium = Medium(places, Channel(frame_loss=0.3), PHYS["ofdm-6"], seed, trace=True)
    asked = FtmParameters(frames_per_burst=7, min_delta_us=1000, burst_duration_us=duration_us)
    session = Session(medium, 0, 1, asked, **options)
    medium.env.process(session.run(ResponderPolicy()))
    medium.env.run()
    return session, medium, [one for one in medium.trace if isinstance(one.content, Measurement)]


@pytest.mark.parametrize("duration_us", [8000, 128_000])
@pytest.mark.parametrize("seed", range(5))
def test_each_try_is_a_new_frame_with_the_next_token(seed, duration_us):
    session, medium, sent = lossy(seed, duration_us)
    tokens = [one.content.token for one in sent if one.content.token]
    assert medium.retries > 0
    assert tokens == list(range(1, len(tokens) + 1))
    assert not any(one.retry for one in sent)
    starts_ps = [one.transmission.start_ps for one in sent]
    assert min(b - a for a, b in pairwise(starts_ps)) >= 1000 * US
    began_ps = dict(zip(tokens, starts_ps, strict=False))
    assert all(began_ps[one.token] == one.start_ps for one in session.exchanges)


def test_a_new_try_repeats_the_report_and_a_request_is_retried():
    session, medium, sent = lossy(0)
    acknowledged = {one.token for one in session.exchanges}
    frames = [one.content for one in sent]
    again = [(a, b) for a, b in pairwise(frames) if a.token and a.token not in acknowledged]
    assert len(again) > 10
    assert all((a.follows, a.opens_burst) == (b.follows, b.opens_burst) for a, b in again)
    assert any(one.retry for one in medium.trace if isinstance(one.content, Request))


def test_as_published_a_try_keeps_its_token():
    _, _, sent = lossy(0, as_published=True)
    retried = [(a.content, b.content) for a, b in pairwise(sent) if b.retry]
    assert len(retried) > 10
    assert all(a.token == b.token for a, b in retried)
