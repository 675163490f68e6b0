"""What the API gives."""

from typing import Any, Literal

from pydantic import BaseModel, Field

Records = list[dict[str, Any]]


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
    blocks: list[str | Table] = Field(default=[], description="The numbers that it draws.")


class Conclusion(BaseModel):
    tone: Literal["good", "bad", "open", "plain"]
    title: str
    text: str


class Details(BaseModel):
    title: str
    blocks: list[str | Table]


class Result(BaseModel):
    data: dict[str, Any] = Field(
        description="What the command prints with --json. Of an export, only `rows`."
    )
    blocks: list[str | Table] = Field(description="What it prints without.")
    charts: list[Chart] = []
    attachment: str | None = Field(default=None, description="The name of the job's file.")
    conclusion: Conclusion | None = None
    details: list[Details] = []
    asked: dict[str, Any] = Field(default={}, description="The options that the job was given.")
    outdated: list[str] = Field(default=[], description="Its inputs that have changed since.")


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
    files: list[str] = Field(default=[], description="The captures that it is about.")
    model: str | None = Field(default=None, description="The model that it was given.")
    ended_at: str | None = None


class Upload(BaseModel):
    id: str
    files: list[str]


class CaptureEntry(BaseModel):
    file: str
    state: Literal["running", "incomplete", "complete", "unreadable"]
    name: str = ""
    source: str | None = None
    created_at: str | None = None
    sessions: int = 0
    planned_sessions: int | None = None
    problem: str | None = None
    size_bytes: int = 0
    frames: int | None = Field(
        default=None, description="Like the errors, it is known soon after the capture is at rest."
    )
    error_mean_m: float | None = None
    error_std_m: float | None = None


class ModelEntry(BaseModel):
    file: str = Field(description="A file in the workspace, or a published model's name.")
    published: bool
    name: str = ""
    source: str | None = None
    over: str | None = None
    kind: str | None = None
    problem: str | None = None


class Alarm(BaseModel):
    kind: Literal["leak", "drift"]
    text: str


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
    charts: dict[str, Records] = Field(description="The records that /api/charts draw.")
    failures: dict[str, int] = Field(description="Failed sessions, by status.")
    faults: dict[str, int] = Field(description="The devices' troubles, by kind.")
    messages: list[str] = Field(description="Warnings, and the latest faults.")
    alarms: list[Alarm] = Field(default=[], description="Leaks and drift so far.")
    watched: list[str] = Field(
        default=[], description="The kinds of alarm that there is enough data to look for."
    )


class Update(BaseModel):
    jobs: list[Job]
    captures: list[CaptureEntry]
    live: Live | None
    revision: str = Field(default="", description="It changes with what a brief update leaves out.")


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
    calibrations: list[str] = Field(description="Names that a new calibration cannot have.")
    busy_with: Job | None
