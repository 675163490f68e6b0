"""The whole loop on the emulated rig: measure, fit, simulate, compare."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.compare.result import Comparison
from ftm_testbed.analysis.fit.fitting import fit
from ftm_testbed.campaign.runner import run
from ftm_testbed.campaign.starters import DEFAULT, EXAMPLES
from ftm_testbed.campaign.sweep import Progress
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
    """Run the default example and its mirror into a folder, replacing an earlier demo there."""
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
        comparison = compare(capture, mirror, report=report, force=True)
    except BaseException as error:
        error.__notes__ = ["Run the demo again to start afresh."]
        raise
    finally:
        if Path(out).is_dir():
            write_text(marker, "".join(f"{_stamp(path)}\n" for path in paths if path.is_file()))
    return DemoResult(files=paths, model=model, comparison=comparison)


def _stamp(path: Path) -> str:
    with path.open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {path.name}"
