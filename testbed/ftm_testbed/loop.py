"""The whole loop on the emulated rig: measure, fit, simulate, compare."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.compare.result import Comparison
from ftm_testbed.analysis.fit.fitting import fit_model
from ftm_testbed.analysis.replay.replaying import replay
from ftm_testbed.analysis.validate.holding import folds_of
from ftm_testbed.analysis.validate.judged_fit import fit
from ftm_testbed.campaign.runner import run
from ftm_testbed.campaign.starters import DEFAULT, EXAMPLES
from ftm_testbed.campaign.sweep import Progress
from ftm_testbed.capture.opening import open_capture
from ftm_testbed.capture.reader import Capture
from ftm_testbed.capture.selecting import select
from ftm_testbed.outputs import StrPath, check_free, write_text
from ftm_testbed.reports.comparisons.files import compare

_FILES = ("capture.ftm", "model.json", "mirror.ftm", "report.html")
_MARKER = ".testbed-demo"


@dataclass(frozen=True, kw_only=True)
class DemoResult:
    files: list[Path]
    model: ErrorModel
    comparison: Comparison


def demo(
    out: StrPath = "demo",
    *,
    force: bool = False,
    progress: Callable[[Progress], None] | None = None,
) -> DemoResult:
    """Run the default example and its mirror into a folder, replacing an earlier demo there.

    The model and the mirror rest on all the sessions. The comparison is a fairer test: it sets half
    of the sessions against their simulation with a model of the other half.
    """
    capture, model_file, mirror, report = paths = [Path(out, name) for name in _FILES]
    marker, campaign = Path(out, _MARKER), EXAMPLES / DEFAULT / "campaign.toml"
    # The marker says which files the demo wrote: a user may since have put their own in a place.
    own = marker.read_text(encoding="utf-8").splitlines() if marker.is_file() else []
    for path in paths:
        check_free(path, force or (path.is_file() and _stamp(path) in own))
    try:
        run(campaign, capture, force=True, progress=progress)
        model = fit(capture, model_file, force=True)
        run(campaign, mirror, force=True, simulate=model, progress=progress)
        comparison = compare(*_held_out(capture), report=report, force=True)
    except BaseException as error:
        error.__notes__ = ["Run the demo again to start afresh."]
        raise
    finally:
        if Path(out).is_dir():
            write_text(marker, "".join(f"{_stamp(path)}\n" for path in paths if path.is_file()))
    return DemoResult(files=paths, model=model, comparison=comparison)


def _held_out(path: Path) -> tuple[Capture, Capture]:
    """Return alternate sessions of each point, and their replay with a model of the others."""
    capture = open_capture(path)
    held = folds_of(capture, "sessions", 1, seed=0).held[0]
    fitted, real = (
        select(capture, where={"session": capture.sessions["session"].filter(half).to_pylist()})
        for half in (~held, held)
    )
    model = fit_model(replace(fitted, name=f"the other half of {path.name}"))
    real = replace(real, name=f"held-out half of {path.name}")
    return real, replace(replay(real, None, model=model), name="its replay")


def _stamp(path: Path) -> str:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}"
