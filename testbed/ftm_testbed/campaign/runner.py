"""The campaign runner. It serves hardware, emulated and simulated rigs alike."""

import itertools
import json
import sqlite3
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from pathlib import Path

from ftm_drivers.errors import InputError
from ftm_drivers.session import OK
from ftm_sim.errors.files import ModelLike, load_model
from ftm_sim.errors.model import ErrorModel
from ftm_testbed.campaign.plan import Plan, load_plan
from ftm_testbed.campaign.ranger import Ranger
from ftm_testbed.campaign.resume import Earlier, definition, read_earlier
from ftm_testbed.campaign.rig import Rig, WallClock, open_rig
from ftm_testbed.campaign.signals import gated_signals
from ftm_testbed.campaign.virtual import make_bench, rf_path_digest
from ftm_testbed.capture.database import read_provenance, snapshot
from ftm_testbed.capture.writer import (
    Writer,
    appending,
    new_capture,
    sole_writer,
    utc_now,
    versions,
)
from ftm_testbed.outputs import StrPath, check_free, make_folder


@dataclass(frozen=True, kw_only=True)
class Progress:
    """Sent after each session is committed."""

    done: int
    total: int
    attenuation_db: float | None
    channel: int
    status: str


@dataclass(frozen=True, kw_only=True)
class RunResult:
    capture: Path
    source: str
    complete: bool
    sessions: int
    failed_sessions: int
    frames: int
    warnings: list[str]


def run(
    campaign: StrPath,
    out: StrPath,
    *,
    resume: bool = False,
    force: bool = False,
    simulate: ModelLike | None = None,
    emulate: bool = False,
    seed: int | None = None,
    transcripts: StrPath | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> RunResult:
    """Run a campaign file into the capture `out`, committing each session as it ends.

    However it stops, the attenuator is left at its maximum, and `resume` finishes the capture.
    """
    if resume and force:
        raise InputError("--resume continues a capture and --force replaces it; choose one")
    out, plan = Path(out), load_plan(campaign, seed=seed, emulate=emulate)
    model = None if simulate is None else load_model(simulate)
    folder = None if transcripts is None else Path(transcripts)
    if folder is not None:
        make_folder(folder)
    with sole_writer(out):
        earlier = read_earlier(out) if resume and out.exists() else None
        if earlier is not None:
            earlier.check_definition(definition(plan, model))
        else:
            try:
                check_free(out, force, [campaign, plan.rig.file.path, simulate])
            except InputError as error:
                error.add_note("To finish an interrupted campaign, use --resume.")
                raise
        if earlier is None or not earlier.provenance["complete"]:
            _record(plan, out, model, earlier, folder, progress)
    return _result(out)


def _record(
    plan: Plan,
    out: Path,
    model: ErrorModel | None,
    earlier: Earlier | None,
    transcripts: Path | None,
    progress: Callable[[Progress], None] | None,
) -> None:
    first = earlier.sessions if earlier else 0
    time = make_bench(plan, model, earlier.end_s if earlier else 0.0) or WallClock(_age_s(earlier))
    with gated_signals() as gate, open_rig(plan.rig, time, model, transcripts) as rig:
        if rig.attenuator is not None:
            plan.check_attenuation(rig.attenuator.limits)
        if earlier is not None:
            earlier.check_devices(rig)
        else:
            _create(out, plan, rig, model)
        try:
            with (
                appending(out, durable=rig.source == "hardware") as writer,
                _run_on_record(writer, plan, rig, first),
                gate.open(),
            ):
                _sweep(plan, rig, writer, first, progress)
        except BaseException as error:
            error.add_note(f"{out} keeps every finished session; add --resume to go on.")
            raise


def _sweep(
    plan: Plan, rig: Rig, writer: Writer, first: int, progress: Callable[[Progress], None] | None
) -> None:
    ranger, per_visit = Ranger(rig), plan.campaign.sessions
    for visit, number in itertools.islice(enumerate(plan.visits()), first // per_visit, None):
        point = plan.points[number]
        ranger.attenuate(point)
        for session in range(max(first, visit * per_visit), (visit + 1) * per_visit):
            rig.time.begin_session(session)
            start_s = rig.time.now_s()
            peer, result = ranger.measure(point)
            duration_s = round(rig.time.now_s() - start_s, 6)
            with writer.connection:
                writer.add_session(
                    session,
                    result,
                    point=number,
                    visit=visit,
                    start_s=start_s,
                    duration_s=duration_s,
                    attenuation_read_db=ranger.attenuation_read_db,
                    responder=peer.mac,
                )
                _store_events(writer, rig, session)
            if progress is not None:
                progress(
                    Progress(
                        done=session + 1,
                        total=plan.sessions,
                        attenuation_db=point.attenuation_db,
                        channel=point.radio.channel,
                        status=result.status,
                    )
                )


def _store_events(writer: Writer, rig: Rig, session: int | None) -> None:
    for event in rig.events:
        writer.add("events", session=session, **event._asdict())
    rig.events.clear()


def _create(out: Path, plan: Plan, rig: Rig, model: ErrorModel | None) -> None:
    provenance = {
        "source": rig.source,
        "complete": False,
        "name": plan.campaign.name,
        "seed": plan.campaign.seed,
        "planned_sessions": plan.sessions,
        "definition": definition(plan, model),
        "rf_path_digest": rf_path_digest(plan.rig),
        **({"model": model.model_dump()} if model else {}),
    }
    with new_capture(out, provenance) as writer:
        for number, point in enumerate(plan.points):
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
    with writer.connection:
        writer.add("runs", first_session=first, started_at=utc_now(), setup=json.dumps(setup))
    try:
        yield
    except BaseException as error:
        interrupted = isinstance(error, KeyboardInterrupt)
        with suppress(sqlite3.Error):  # A full disk must not hide the error that it caused.
            writer.connection.rollback()
            detail = str(error) if interrupted else "".join(traceback.format_exception(error))
            _end_run(writer, rig, "interrupted" if interrupted else "failed", detail)
        raise
    _end_run(writer, rig, "complete", None)


def _end_run(writer: Writer, rig: Rig, outcome: str, detail: str | None) -> None:
    with writer.connection:
        _store_events(writer, rig, None)
        writer.describe(complete=outcome == "complete")
        writer.connection.execute(
            "UPDATE runs SET ended_at = ?, outcome = ?, detail = ? "
            "WHERE run = (SELECT max(run) FROM runs)",
            (utc_now(), outcome, detail),
        )


def _age_s(earlier: Earlier | None) -> float:
    if earlier is None:
        return 0.0
    age = datetime.now(UTC) - datetime.fromisoformat(earlier.provenance["created_at"])
    return max(age.total_seconds(), earlier.end_s)


def _result(out: Path) -> RunResult:
    with snapshot(out) as connection:
        provenance = read_provenance(connection)
        sessions, failed = connection.execute(
            "SELECT count(*), sum(status != ?) FROM sessions", (OK,)
        ).fetchone()
        frames = connection.execute("SELECT count(*) FROM frames").fetchone()[0]
    dead = ["every session failed; check the cables and the attenuation"] * (failed == sessions)
    return RunResult(
        capture=out,
        source=provenance["source"],
        complete=provenance["complete"],
        sessions=sessions,
        failed_sessions=failed,
        frames=frames,
        warnings=dead,
    )
