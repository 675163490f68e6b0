"""A scenario: nodes, a channel, an error model and the sessions between them."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ftm_drivers.settings import Settings, nearest
from ftm_sim.arrays import Floats
from ftm_sim.channel.field import read_map
from ftm_sim.channel.propagation import Channel
from ftm_sim.models.error_model import ErrorModel, Over
from ftm_sim.models.files import load_model
from ftm_sim.models.room import Room
from ftm_sim.models.sampler import Sampler
from ftm_sim.protocol.timing import FtmParameters, PhyName
from ftm_sim.randomness import LARGEST_SEED

_MOST_FRAMES = 50_000_000


class Node(Settings):
    position_m: list[Annotated[float, Field(ge=-1e5, le=1e5)]] = Field(
        min_length=2, max_length=3, strict=False
    )
    clock_offset_s: float = Field(default=0.0, ge=0, le=1e6)
    drift_ppm: float = Field(default=0.0, ge=-1000, le=1000)
    listens: bool = False
    refuses: bool = False
    max_frames_per_burst: int = Field(default=31, ge=1, le=31)
    asap_capable: bool = True
    max_sessions: int | None = Field(default=None, ge=1)


class Ranging(Settings):
    """`count` sessions, each beginning `every_s` after the last began, or as soon as it ends."""

    initiator: str
    responder: str
    start_s: float = Field(default=0.0, ge=0, le=1e7)
    count: int = Field(default=1, ge=1)
    every_s: float = Field(default=0.0, ge=0, le=1e6)
    ftm: FtmParameters | None = None


class Scenario(Settings):
    """docs/simulator.md describes the keys. In Python, tables are given as dicts."""

    format: Literal[1] = 1
    name: str = ""
    seed: int = Field(default=0, ge=0, le=LARGEST_SEED)
    model: str | ErrorModel = "intel-8260-hallway"
    map: str | None = None
    as_published: bool = False
    phy: PhyName = "ofdm-6"
    step_ps: float | None = Field(default=None, ge=1, le=1e6)
    channel: Channel = Channel()
    ftm: FtmParameters = FtmParameters()
    nodes: dict[str, Node] = Field(max_length=2000)
    sessions: list[Ranging] = Field(min_length=1)

    @model_validator(mode="after")
    def _sessions_can_run(self) -> Self:
        frames = 0
        for ranging in self.sessions:
            for name in (ranging.initiator, ranging.responder):
                if name not in self.nodes:
                    raise ValueError(
                        f"sessions: no node is named {name!r}; {nearest(name, self.nodes)}"
                    )
            if ranging.initiator == ranging.responder:
                raise ValueError(f"sessions: {ranging.initiator!r} cannot range against itself")
            asked = ranging.ftm or self.ftm
            frames += ranging.count * asked.bursts * asked.frames_per_burst
        if frames > _MOST_FRAMES:
            raise ValueError(f"sessions: {frames:,} frames, and the limit is {_MOST_FRAMES:,}")
        return self

    def positions_m(self) -> Floats:
        return np.array([[*node.position_m, 0.0][:3] for node in self.nodes.values()])

    @property
    def over(self) -> Over:
        return "cable" if self.channel.loss == "cable" else "air"

    def errors(self) -> tuple[ErrorModel, Sampler, Room]:
        model = load_model(self.model)
        if self.step_ps is not None:
            model = model.model_copy(update={"step_ps": self.step_ps})
        width_mhz, bias_map = self.channel.bandwidth_mhz, self.map and read_map(Path(self.map))
        drawn = Sampler(model, width_mhz, bias_map=bias_map or None, as_published=self.as_published)
        return model, drawn, drawn.room


def node_mac(number: int) -> str:
    """The address of a scenario's node, counted from 0 in the order of `nodes`."""
    return (0x02_00_00_00_00_01 + number).to_bytes(6, "big").hex(":")
