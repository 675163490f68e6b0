"""A hardware-in-the-loop testbed controller for Wi-Fi Fine Timing Measurement.

The names in `__all__` are public, and docs/python.md describes them. Submodules are internal.
"""

from typing import TYPE_CHECKING

from ftm_drivers.lazy import public_name
from ftm_sim.showing import Presenter, present_with

if TYPE_CHECKING:
    from ftm_drivers.errors import DeviceError, FtmError, InputError
    from ftm_testbed.analysis.correct.applying import apply_correction
    from ftm_testbed.analysis.correct.learning import learn_correction
    from ftm_testbed.analysis.fit.level_export import export_levels
    from ftm_testbed.analysis.fit.loading import load_model
    from ftm_testbed.analysis.replay.replaying import replay
    from ftm_testbed.analysis.summary.overview import info
    from ftm_testbed.analysis.validate.judged_fit import fit
    from ftm_testbed.campaign.preview import dry_run
    from ftm_testbed.campaign.runner import run
    from ftm_testbed.campaign.starters import init
    from ftm_testbed.capture.export import export
    from ftm_testbed.capture.importers.importing import import_files
    from ftm_testbed.capture.opening import open_capture
    from ftm_testbed.capture.reader import Capture
    from ftm_testbed.capture.selecting import select
    from ftm_testbed.loop import demo
    from ftm_testbed.reports.captures.reporting import report
    from ftm_testbed.reports.comparisons.files import compare, validate
    from ftm_testbed.rig.boards import build_firmware, devices, flash
    from ftm_testbed.studies.running import study
    from ftm_testbed.surveys.calibrating import calibrate_rig
    from ftm_testbed.surveys.checking import check_rig
    from ftm_testbed.surveys.live_range import range_rig
    from ftm_testbed.surveys.scripting import open_rig
    from ftm_testbed.web.server import serve

# Each name is imported on first use, which keeps numpy and the rest off the start-up path.
_HOMES = {
    "Capture": "ftm_testbed.capture.reader",
    "DeviceError": "ftm_drivers.errors",
    "FtmError": "ftm_drivers.errors",
    "InputError": "ftm_drivers.errors",
    "apply_correction": "ftm_testbed.analysis.correct.applying",
    "build_firmware": "ftm_testbed.rig.boards",
    "calibrate_rig": "ftm_testbed.surveys.calibrating",
    "check_rig": "ftm_testbed.surveys.checking",
    "compare": "ftm_testbed.reports.comparisons.files",
    "demo": "ftm_testbed.loop",
    "devices": "ftm_testbed.rig.boards",
    "flash": "ftm_testbed.rig.boards",
    "dry_run": "ftm_testbed.campaign.preview",
    "export": "ftm_testbed.capture.export",
    "export_levels": "ftm_testbed.analysis.fit.level_export",
    "fit": "ftm_testbed.analysis.validate.judged_fit",
    "import_files": "ftm_testbed.capture.importers.importing",
    "info": "ftm_testbed.analysis.summary.overview",
    "init": "ftm_testbed.campaign.starters",
    "learn_correction": "ftm_testbed.analysis.correct.learning",
    "load_model": "ftm_testbed.analysis.fit.loading",
    "open_capture": "ftm_testbed.capture.opening",
    "open_rig": "ftm_testbed.surveys.scripting",
    "range_rig": "ftm_testbed.surveys.live_range",
    "replay": "ftm_testbed.analysis.replay.replaying",
    "run": "ftm_testbed.campaign.runner",
    "select": "ftm_testbed.capture.selecting",
    "report": "ftm_testbed.reports.captures.reporting",
    "validate": "ftm_testbed.reports.comparisons.files",
    "serve": "ftm_testbed.web.server",
    "study": "ftm_testbed.studies.running",
}

__all__ = [
    "Capture",
    "DeviceError",
    "FtmError",
    "InputError",
    "apply_correction",
    "build_firmware",
    "calibrate_rig",
    "check_rig",
    "compare",
    "demo",
    "devices",
    "dry_run",
    "export",
    "export_levels",
    "fit",
    "flash",
    "import_files",
    "info",
    "init",
    "learn_correction",
    "load_model",
    "open_capture",
    "open_rig",
    "range_rig",
    "replay",
    "report",
    "run",
    "select",
    "serve",
    "study",
    "validate",
]


def _presenter() -> Presenter:
    from ftm_testbed.reports import notebook

    return notebook


present_with(_presenter)  # Results lie below the reports, and so are handed what draws them.

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        from ftm_testbed.wording.python import for_python

        return for_python(public_name(__name__, name, _HOMES))

    def __dir__() -> list[str]:
        return list(__all__)
