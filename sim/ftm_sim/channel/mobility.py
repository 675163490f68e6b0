"""How initiators move about a responder at the origin. Many walk at once, each on its own."""

from collections.abc import Callable, Sequence

import numpy as np

from ftm_sim.arrays import Floats, Integers

MOBILITIES = ("fixed", "circle with stops", "circle in motion", "brownian", "random direction")
RADIUS_M = 10.0
HALF_ROOM_M = 15.0
_SPEEDS_M_PER_S = (1.0, 2.0)
_STOPS = 36
_TURN_EVERY_S = 10.0

#: Takes walkers' numbers and times, and gives x and y on a new last axis.
Walk = Callable[[Integers, Floats], Floats]


def make_walk(
    name: str,
    generators: Sequence[np.random.Generator],
    duration_s: float,
    *,
    session_s: float = 1.0,
    pauses_s: Sequence[float] | None = None,
) -> Walk:
    """Each walker has its generator, and its pause. One that stops does so for `session_s`."""
    if name == "brownian":
        return _folded(_joined([_turning(rng, duration_s) for rng in generators]))
    if name == "random direction":
        pairs = zip(generators, pauses_s or [20.0] * len(generators), strict=True)
        return _joined([_wall_to_wall(rng, duration_s, pause_s) for rng, pause_s in pairs])
    speeds = np.array([rng.uniform(*_SPEEDS_M_PER_S) for rng in generators])

    def on_circle(walker: Integers, time_s: Floats) -> Floats:
        angle = np.zeros(len(walker))
        if name == "circle in motion":
            angle = speeds[walker] * time_s / RADIUS_M
        elif name == "circle with stops":
            angle = np.floor(time_s / session_s + 1e-9) * 2 * np.pi / _STOPS
        return np.stack([RADIUS_M * np.cos(angle), RADIUS_M * np.sin(angle)], axis=-1)

    return on_circle


def _velocities(rng: np.random.Generator, count: int) -> Floats:
    angles, speeds = rng.uniform(0, 2 * np.pi, count), rng.uniform(*_SPEEDS_M_PER_S, count)
    return np.column_stack([speeds * np.cos(angles), speeds * np.sin(angles)])


def _turning(rng: np.random.Generator, duration_s: float) -> Floats:
    """Waypoints, as rows of time, x and y, that take no notice of the walls."""
    legs = int(duration_s / _TURN_EVERY_S) + 1
    moves = np.vstack(
        [rng.uniform(-HALF_ROOM_M, HALF_ROOM_M, 2), _velocities(rng, legs) * _TURN_EVERY_S]
    )
    return np.column_stack([np.arange(legs + 1) * _TURN_EVERY_S, moves.cumsum(axis=0)])


def _folded(walk: Walk) -> Walk:
    """Reflect a walk in the walls."""
    return lambda *at: (
        np.abs((walk(*at) - HALF_ROOM_M) % (4 * HALF_ROOM_M) - 2 * HALF_ROOM_M) - HALF_ROOM_M
    )


def _wall_to_wall(rng: np.random.Generator, duration_s: float, pause_s: float) -> Floats:
    """As ns-3's RandomDirection2d: straight on to a wall, a pause, and off in a new direction."""
    time_s, place = 0.0, rng.uniform(-HALF_ROOM_M, HALF_ROOM_M, 2)
    waypoints = [(time_s, *place)]
    while time_s <= duration_s:
        velocity = _velocities(rng, 1)[0]
        at_wall = np.abs(place) > HALF_ROOM_M - 1e-9
        velocity = np.where(at_wall, -np.sign(place) * np.abs(velocity), velocity)
        leg_s = float(((np.sign(velocity) * HALF_ROOM_M - place) / velocity).min())
        place = place + velocity * leg_s
        waypoints += [(time_s + leg_s, *place), (time_s := time_s + leg_s + pause_s, *place)]
    return np.array(waypoints)


def _joined(routes: Sequence[Floats]) -> Walk:
    """Lay all routes end to end in time, so that one interpolation serves every walker."""
    span_s = max(route[-1, 0] for route in routes) + 1
    times_s = np.concatenate([route[:, 0] + n * span_s for n, route in enumerate(routes)])
    places = np.concatenate([route[:, 1] + 1j * route[:, 2] for route in routes])

    def walk(walker: Integers, time_s: Floats) -> Floats:
        found = np.interp(time_s + walker * span_s, times_s, places)
        return np.stack([found.real, found.imag], axis=-1)

    return walk
