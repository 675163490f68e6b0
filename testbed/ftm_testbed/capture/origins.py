"""Which capture each session came from, and what kind of data it is.

A selection lists what it was made of under `captures` in its provenance, and its points name their
entry in the column `capture`.
"""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pyarrow as pa
import pyarrow.compute as pc

from ftm_drivers.errors import InputError
from ftm_sim.models.error_model import Source
from ftm_testbed.capture.reader import Capture

_LEAST_MEASURED_FIRST: tuple[Source, ...] = ("simulated", "emulated", "imported", "hardware")


def weakest_source(sources: Iterable[str]) -> Source:
    """What holds anything that was not measured must not pass for a measurement."""
    held = set(sources)
    return next(source for source in _LEAST_MEASURED_FIRST if source in held)


def origins(capture: Capture) -> Mapping[str, Mapping[str, Any]]:
    """Return the captures that a selection was made of, by name. Other captures have none."""
    return {one["name"]: one for one in capture.provenance.get("captures", [])}


def of_origin(capture: Capture, fact: Literal["source", "over"]) -> pa.ChunkedArray:
    """Return, for each session, the source or the kind of path of the capture that recorded it."""
    parts = origins(capture)
    facts = pa.array([*(one[fact] for one in parts.values()), getattr(capture, fact)], pa.string())
    place = pc.index_in(capture.sessions["capture"], pa.array(list(parts), pa.string()))
    return pc.take(facts, place.fill_null(len(parts)))


def check_one_path(capture: Capture) -> None:
    """Refuse a mixture of cable and air, for work that treats the two differently."""
    on_cable = [name for name, one in origins(capture).items() if one["over"] == "cable"]
    others = {name: one["over"] for name, one in origins(capture).items() if name not in on_cable}
    if on_cable and others:
        name, over = next(iter(others.items()))
        unsaid = f" If {name} is of a cable too, import it again with --over cable."
        raise InputError(
            f"{capture.name} mixes a cable ({on_cable[0]}) with the air ({name}), whose errors "
            "differ in kind; take them one at a time, or keep one with `testbed select --where "
            f"over=cable`.{unsaid * (over is None)}"
        )
