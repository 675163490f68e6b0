"""The campaign runner. It serves hardware, emulated and simulated rigs alike."""

import json
import sqlite3
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.session import ANSWERED, UNCONFIRMED
from ftm_sim.adaptive.policy import Policy
from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.campaign.cautions import cautions
from ftm_testbed.campaign.plan import Plan, load_plan
from ftm_testbed.campaign.resume import Earlier, definition, read_earlier
from ftm_testbed.campaign.signals import gated_signals
from ftm_testbed.campaign.steering import check_steering
from ftm_testbed.campaign.sweep import Progress, Sweep, fixed_points, store_events
from ftm_testbed.campaign.virtual import make_bench, rf_path_digest
from ftm_testbed.capture.database import is_database, read_provenance, snapshot
from ftm_testbed.capture.making import scratch_path
from ftm_testbed.capture.statuses import status_warnings
from ftm_testbed.capture.writer import (
    CaptureReplaced,
    Writer,
    appending,
    new_capture,
    sole_writer,
    utc_now,
    versions,
)
from ftm_testbed.outputs import StrPath, check_free, make_folder, unused_name
from ftm_testbed.rig.opening import Prompt, Rig, WallClock, open_devices

_SESSIONS_BY_STATUS = "SELECT status, count(*) FROM sessions GROUP BY status"
_CONFIRMED_FRAMES = (
    "SELECT count(*) FROM frames "
    "WHERE session NOT IN (SELECT session FROM sessions WHERE status = ?)"
)


@dataclass(frozen=True, kw_only=True)
class RunResult:
    """The counts leave out sessions that were unconfirmed, and so measured again."""

    capture: Path
    source: str
    complete: bool
    sessions: int
    failed_sessions: int
    frames: int
    warnings: list[str]

    def __fspath__(self) -> str:
        """A result can stand for its capture."""
        return str(self.capture)


@dataclass(frozen=True, kw_only=True)
class Hooks:
    """How a run keeps in touch: progress, warnings, its operator, and where raw traffic goes."""

    progress: Callable[[Progress], None] | None = None
    warn: Callable[[str], None] | None = None
    prompt: Prompt | None = None
    transcripts: Path | None = None


def run(
    campaign: StrPath,
    out: StrPath | None = None,
    *,
    resume: bool = False,
    force: bool = False,
    simulate: RadioLike | None = None,
    emulate: bool = False,
    seed: int | None = None,
    policy: Policy | None = None,
    transcripts: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
    prompt: Prompt | None = None,
    warn: Callable[[str], None] | None = None,
) -> RunResult:
    """Run a campaign file into the capture `out`, committing each session as it ends.

    However it stops, the attenuator is left at its maximum, and `resume` finishes the capture.
    `prompt` gives the operator an instruction, and returns once it is carried out. A new
    `policy` chooses each session's parameters. `warn` gets each warning as it arises.

    Without `out`, a run on hardware is kept in the working folder, under the campaign's name.
    Any other run goes to a temporary file, which lasts until Python exits.
    """
    if resume and out is None:
        raise InputError("--resume needs --out, the capture to finish")
    plan = replace(load_plan(campaign, seed=seed, emulate=emulate), policy=policy)
    folder = None if transcripts is None else Path(transcripts)
    hooks = Hooks(progress=progress, warn=warn, prompt=prompt, transcripts=folder)
    path = _unnamed(plan, simulated=simulate is not None) if out is None else Path(out)
    return run_plan(plan, path, hooks, resume=resume, force=force, simulate=simulate)


def _unnamed(plan: Plan, simulated: bool) -> Path:
    """A measurement cannot be made again from its seed, so it must outlive the process."""
    name = f"{plan.file.path.stem}.ftm"
    if plan.rig.source(simulated=simulated) == "hardware":
        return unused_name(Path(name).absolute())
    return scratch_path(name)


def run_plan(
    plan: Plan,
    out: Path,
    hooks: Hooks,
    *,
    resume: bool = False,
    force: bool = False,
    simulate: RadioLike | None = None,
) -> RunResult:
    check_steering(plan)
    model = None if simulate is None else load_model(simulate)
    plan = plan if model is None else plan.without_offsets()
    if resume and force:
        raise InputError("--resume continues a capture and --force replaces it; choose one")
    if hooks.transcripts is not None:
        make_folder(hooks.transcripts)
        for log in (hooks.transcripts / f"{name}.log" for name in plan.rig.roles):
            check_free(log, True, [*plan.files, simulate])
            if log.resolve() == out.resolve():
                raise InputError(f"{out} would also be a transcript; give the capture another name")
    with sole_writer(out):
        earlier = read_earlier(out) if resume and out.exists() else None
        if earlier is not None:
            earlier.check_definition(definition(plan, model))
        else:
            try:
                check_free(out, force, [*plan.files, simulate])
            except InputError as error:
                if out.is_file() and is_database(out) and not plan.open_ended:
                    error.add_note("To finish an interrupted campaign, use --resume.")
                raise
        if earlier is None or not earlier.provenance["complete"]:
            record(plan, out, hooks, model, earlier)
    return _result(out, plan)


def record(
    plan: Plan,
    out: Path,
    hooks: Hooks,
    model: ErrorModel | None = None,
    earlier: Earlier | None = None,
) -> None:
    """Open the plan's rig, and sweep into a new capture or the `earlier` one."""
    first = earlier.sessions if earlier else 0
    time = make_bench(plan, model, earlier.end_s if earlier else 0.0) or WallClock(_age_s(earlier))
    with (
        gated_signals() as gate,
        open_devices(
            plan.rig,
            time,
            simulate=model is not None,
            transcripts=hooks.transcripts,
            prompt=hooks.prompt and gate.opened_for(hooks.prompt),
        ) as rig,
    ):
        # A simulated device knows no more once it is open.
        plan = plan if model else plan.checked_on(rig.devices)
        notes = cautions(plan, model, rig)
        warn = hooks.warn or (lambda _: None)
        for note in notes:
            warn(note)
        if earlier is not None:
            earlier.check_devices(rig)
        else:
            _create(out, plan, rig, model, notes)
        try:
            with (
                appending(out, durable=rig.source == "hardware") as writer,
                _run_on_record(writer, plan, rig, first),
                gate.open(),
            ):
                sweep = Sweep(plan, rig, writer)
                if earlier is not None:
                    sweep.catch_up(out)
                sweep.run(hooks.progress, warn)
        except BaseException as error:
            if plan.open_ended and isinstance(error, KeyboardInterrupt):
                return
            advice = "" if plan.open_ended else "; add --resume to go on"
            if not isinstance(error, CaptureReplaced):
                error.add_note(f"{out} keeps every finished session{advice}.")
            raise


def _create(out: Path, plan: Plan, rig: Rig, model: ErrorModel | None, notes: list[str]) -> None:
    provenance: dict[str, Any] = {
        "source": rig.source,
        "complete": False,
        "name": plan.campaign.name,
        "seed": plan.campaign.seed,
        "rf_path_digest": rf_path_digest(plan.rig),
        "over": plan.rig.path.over,
        "notes": notes,
    }
    if not plan.open_ended:
        provenance |= {"planned_sessions": plan.sessions, "definition": definition(plan, model)}
    if model is not None:
        provenance["model"] = model.for_the_record()
    elif plan.rig.calibration is not None:
        provenance["calibration"] = plan.rig.calibration.model_dump()
    with new_capture(out, provenance) as writer:
        for point, number in fixed_points(plan).items():
            writer.add("points", point=number, **point.columns())


@contextmanager
def _run_on_record(writer: Writer, plan: Plan, rig: Rig, first: int) -> Iterator[None]:
    """Record this run's files, devices and versions, and then how it ended."""
    setup = {
        "campaign_file": plan.file.text,
        "rig_file": plan.rig.file.text,
        "devices": {name: asdict(identity) for name, identity in rig.identities.items()},
        "versions": versions(),
    }
    with writer.transaction():
        writer.add("runs", first_session=first, started_at=utc_now(), setup=json.dumps(setup))
    try:
        yield
    except BaseException as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        stopped = "complete" if plan.open_ended else "interrupted"
        # A full disk must not hide the error that it caused.
        with suppress(sqlite3.Error, OSError, FtmError):
            detail = str(error) if interrupted else "".join(traceback.format_exception(error))
            _end_run(writer, rig, stopped if interrupted else "failed", detail)
        raise
    _end_run(writer, rig, "complete", None)


def _end_run(writer: Writer, rig: Rig, outcome: str, detail: str | None) -> None:
    with writer.transaction():
        store_events(writer, rig, None)
        writer.describe(complete=outcome == "complete")
        writer.end_run(ended_at=utc_now(), outcome=outcome, detail=detail)


def _age_s(earlier: Earlier | None) -> float:
    if earlier is None:
        return 0.0
    age = datetime.now(UTC) - datetime.fromisoformat(earlier.provenance["created_at"])
    return max(age.total_seconds(), earlier.end_s)


def _result(out: Path, plan: Plan) -> RunResult:
    with snapshot(out) as connection:
        provenance = read_provenance(connection)
        statuses = Counter(dict(connection.execute(_SESSIONS_BY_STATUS).fetchall()))
        frames = connection.execute(_CONFIRMED_FRAMES, (UNCONFIRMED,)).fetchone()[0]
        remarks = connection.execute("SELECT detail FROM events WHERE device IS NULL").fetchall()
    warnings = status_warnings(statuses)
    sessions = statuses.total() - statuses[UNCONFIRMED]
    failed = sessions - sum(statuses[status] for status in ANSWERED)
    if failed == sessions:
        warnings.append(f"every session failed; {plan.silence_advice()}")
    return RunResult(
        capture=out,
        source=provenance["source"],
        complete=provenance["complete"],
        sessions=sessions,
        failed_sessions=failed,
        frames=frames,
        warnings=[*provenance.get("notes", []), *(detail for (detail,) in remarks), *warnings],
    )
