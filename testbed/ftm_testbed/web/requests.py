"""What the API takes."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from ftm_sim.randomness import LARGEST_SEED
from ftm_testbed.web import limits

Name = Annotated[str, Field(min_length=1, max_length=120, description="A file in the workspace.")]
ModelName = Annotated[
    Name | None, Field(description="A published model, or a model or capture in the workspace.")
]
Names = Annotated[list[Name], Field(min_length=1, max_length=limits.FILES_IN_A_JOB)]
Key = Annotated[str, Field(min_length=1, max_length=200)]
Keys = Annotated[
    list[Key] | None,
    Field(max_length=4, description="What to group by; by default, whatever varies."),
]
Seed = Annotated[int, Field(ge=0, le=LARGEST_SEED)]
Tolerance = Annotated[
    float | None, Field(gt=0, le=100_000, description="How many metres apart is close enough.")
]
Metres = Annotated[float, Field(gt=0, le=100_000)]


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class CampaignText(_Request):
    text: str = Field(max_length=limits.CAMPAIGN_LETTERS, description="A campaign file's TOML.")
    simulate: Name | None = Field(None, description="A model with which to simulate the rig.")


class Start(CampaignText):
    out: Name


class Check(_Request):
    channel: int = Field(
        default=1, ge=1, le=233, description="If it is left out, an access point keeps its own."
    )
    bandwidth_mhz: int = Field(default=20, ge=20, le=160)
    tx_power_dbm: float = Field(default=20.0, ge=-100, le=100)
    distance_m: Metres | None = Field(default=None, description="For a rig over the air.")


class Calibrate(_Request):
    out: Name
    channels: list[Annotated[int, Field(ge=1, le=233)]] = Field(
        [], max_length=40, description="By default an access point's own, or else 1."
    )
    bandwidths_mhz: list[Annotated[int, Field(ge=20, le=160)]] = Field(
        [20], min_length=1, max_length=4
    )
    sessions: int = Field(default=30, ge=3, le=1000, description="For each path.")
    tx_power_dbm: float = Field(default=20.0, ge=-100, le=100)
    distance_m: Metres | None = Field(default=None, description="For a rig over the air.")


class Answer(_Request):
    prompt_number: int


class Info(_Request):
    kind: Literal["info"]
    capture: Name


class Report(_Request):
    """Of one capture, of several side by side, or of one model."""

    kind: Literal["report"]
    files: Names
    by: Keys = None
    as_file: bool = Field(default=False, description="Make it as one HTML file to download.")


class Export(_Request):
    kind: Literal["export"]
    capture: Name


class Fit(_Request):
    kind: Literal["fit"]
    capture: Name
    out: Name
    model_kind: Literal["structured", "levels", "recorded"] = "structured"
    more_captures: list[Name] = Field(default=[], max_length=limits.FILES_IN_A_JOB - 1)
    keep_leaky: bool = False


class Select(_Request):
    """Merge captures, and keep the sessions that meet every condition."""

    kind: Literal["select"]
    captures: Names
    where: list[Annotated[str, Field(min_length=1, max_length=500)]] = Field([], max_length=20)
    out: Name


class Replay(_Request):
    kind: Literal["replay"]
    capture: Name
    out: Name
    model: ModelName = None
    seed: Seed = 0
    frames_per_burst: int | None = Field(default=None, ge=1, le=1000)
    distance_m: Metres | None = None
    rssi_shift_db: float = Field(default=0.0, ge=-100, le=100)


class Mirror(_Request):
    """The capture's own campaign, run on the simulated rig and compared with the capture."""

    kind: Literal["mirror"]
    capture: Name
    out: Name
    model: ModelName = None
    tolerance_m: Tolerance = None


class Compare(_Request):
    """Without `other`, it is compared with its replay from `model`, or from its own fit."""

    kind: Literal["compare"]
    capture: Name
    other: Name | None = None
    model: ModelName = None
    tolerance_m: Tolerance = None
    by: Keys = None


class Validate(_Request):
    """Rank each kind of fitted model, the published ones and `model` on held-out data."""

    kind: Literal["validate"]
    captures: Names
    hold_out: Literal["sessions", "places", "files"] | None = None
    model: ModelName = None
    tolerance_m: Tolerance = None
    seed: Seed = 0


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


class _ImportOptions(_Request):
    """docs/importing.md describes these."""

    distance: str | None = Field(default=None, max_length=30)
    columns: str | None = Field(default=None, max_length=2000)
    missing: list[Annotated[float, Field(ge=-1e18, le=1e18)]] = Field(default=[], max_length=20)
    decimal: Literal["point", "comma"] | None = None
    rows_per_session: int | None = Field(default=None, ge=1, le=10**6)
    over: Literal["cable", "air"] | None = None
    encoding: str | None = Field(default=None, pattern=r"^[A-Za-z0-9_ -]{1,40}$")


class Upload(_ImportOptions):
    filename: Name = Field(description="The file's own name, which may hold its distance.")


class Import(_ImportOptions):
    """The files of an upload become one capture."""

    kind: Literal["import"]
    upload: str = Field(max_length=40, description="The id that POST /api/uploads gave.")
    out: Name
    anchors: Name | None = Field(None, description="The upload's table of responders' positions.")
    distances: Name | None = Field(None, description="The upload's table of true distances.")
    dry_run: bool = Field(default=False, description="Show how they are read, and store nothing.")


Analysis = Annotated[
    Info
    | Report
    | Export
    | Fit
    | Select
    | Replay
    | Mirror
    | Compare
    | Validate
    | RunStudy
    | Import,
    Field(discriminator="kind"),
]
IMPORT_OPTIONS = tuple(_ImportOptions.model_fields)
