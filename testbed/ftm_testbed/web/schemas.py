"""What the API takes and gives."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from ftm_sim.randomness import LARGEST_SEED
from ftm_testbed.web import limits

Name = Annotated[str, Field(min_length=1, max_length=120, description="A file in the workspace.")]
ModelName = Annotated[
    Name | None, Field(description="A published model, or a model or capture in the workspace.")
]
Seed = Annotated[int, Field(ge=0, le=LARGEST_SEED)]
Metres = Annotated[float, Field(gt=0, le=100_000)]
Records = list[dict[str, Any]]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class CampaignText(_Request):
    text: str = Field(max_length=limits.CAMPAIGN_LETTERS, description="A campaign file's TOML.")


class Start(CampaignText):
    out: Name


class Check(_Request):
    channel: int = Field(default=1, ge=1, le=233)
    bandwidth_mhz: int = Field(default=20, ge=20, le=160)
    tx_power_dbm: float = Field(default=20.0, ge=-100, le=100)
    distance_m: Metres | None = Field(default=None, description="For a rig over the air.")


class Answer(_Request):
    prompt_number: int


class Info(_Request):
    kind: Literal["info"]
    capture: Name


class Export(_Request):
    kind: Literal["export"]
    capture: Name


class Fit(_Request):
    kind: Literal["fit"]
    capture: Name
    out: Name
    model_kind: Literal["structured", "levels", "recorded"] = "structured"


class Replay(_Request):
    kind: Literal["replay"]
    capture: Name
    out: Name
    model: ModelName = None
    seed: Seed = 0
    frames_per_burst: int | None = Field(default=None, ge=1, le=1000)
    distance_m: Metres | None = None
    rssi_shift_db: float = Field(default=0.0, ge=-100, le=100)


class Compare(_Request):
    """Without `other`, it is compared with its replay from `model`, or from its own fit."""

    kind: Literal["compare"]
    capture: Name
    other: Name | None = None
    model: ModelName = None


class RunStudy(_Request):
    kind: Literal["study"]
    name: Literal["ranging", "localization", "parameters", "adaptive", "broadcast", "passive"]
    model: ModelName = None
    runs: int | None = Field(default=None, ge=1)
    seed: Seed = 0
    drift_ppm: float | None = Field(default=None, ge=0, le=1000)
    topology: Literal["line", "clique", "random"] | None = None
    nodes: int | None = Field(default=None, ge=2, le=250)
    degree: float | None = Field(default=None, gt=0, le=250)
    loss: float | None = Field(default=None, ge=0, lt=1)
    responders: int | None = Field(default=None, ge=1, le=64)


Analysis = Annotated[Info | Export | Fit | Replay | Compare | RunStudy, Field(discriminator="kind")]


class Upload(_Request):
    """The options are those of `testbed import`."""

    filename: Name = Field(description="The file's own name, which may hold its distance.")
    distance: str | None = Field(default=None, max_length=30)
    columns: str | None = Field(default=None, max_length=2000)
    missing: list[Annotated[float, Field(ge=-1e18, le=1e18)]] = Field(default=[], max_length=20)
    decimal: Literal["point", "comma"] | None = None
    rows_per_session: int | None = Field(default=None, ge=1, le=10**6)
    over: Literal["cable", "air"] | None = None


class Problem(BaseModel):
    detail: str


class Table(BaseModel):
    """Columns named in `left` hold words."""

    headers: list[str]
    rows: list[list[str]]
    left: list[str]


class Chart(BaseModel):
    name: str
    title: str
    caption: str
    spec: dict[str, Any] = Field(description="Vega-Lite.")


class Result(BaseModel):
    data: dict[str, Any] = Field(
        description="What the command prints with --json. Of an export, only `rows`."
    )
    blocks: list[str | Table] = Field(description="What it prints without.")
    charts: list[Chart] = []
    attachment: str | None = Field(default=None, description="The name of the job's file.")


State = Literal["queued", "running", "stopping", "done", "failed", "stopped"]


class Job(BaseModel):
    id: str
    kind: str
    title: str
    state: State = "queued"
    message: str = Field(default="", description="What it is doing, or why it failed.")
    share: float | None = Field(default=None, description="How much is done, if that is known.")
    prompt: str | None = Field(default=None, description="What the operator must do now.")
    prompt_number: int = 0
    capture: str | None = Field(default=None, description="The capture that it writes.")


class CaptureEntry(BaseModel):
    file: str
    state: Literal["running", "incomplete", "complete", "unreadable"]
    name: str = ""
    source: str | None = None
    created_at: str | None = None
    sessions: int = 0
    planned_sessions: int | None = None
    problem: str | None = None


class Live(BaseModel):
    """A capture so far. Its size does not grow with the capture's."""

    capture: CaptureEntry
    caught_up: bool = Field(description="If not, the figures are of the first `sessions` only.")
    sessions: int
    failed_sessions: int
    frames: int
    share: float | None
    seconds_left: float | None
    point: str | None
    has_truth: bool
    model: str | None = Field(description="The model in the histogram.")
    charts: dict[str, Records] = Field(description="The records of each chart of /api/charts.")
    failures: dict[str, int] = Field(description="Failed sessions, by status.")
    faults: dict[str, int] = Field(description="The devices' troubles, by kind.")
    messages: list[str] = Field(description="Warnings, and the latest faults.")


class Update(BaseModel):
    jobs: list[Job]
    captures: list[CaptureEntry]
    live: Live | None


class Part(BaseModel):
    kind: Literal["radio", "attenuator", "switch", "passive", "air"]
    name: str
    detail: str


class RfPath(BaseModel):
    name: str | None
    parts: list[Part]
    second_tap: list[Part]
    loss_db: float | None = Field(description="On channel 6, at no attenuation.")
    distance_m: float | None


class Starter(BaseModel):
    name: str
    text: str


class Rig(BaseModel):
    name: str
    source: str
    is_example: bool = Field(description="No rig was given at start-up.")
    over_the_air: bool
    workspace: str
    paths: list[RfPath]
    campaigns: list[Starter] = Field(description="Campaigns to start from.")
    busy_with: Job | None
