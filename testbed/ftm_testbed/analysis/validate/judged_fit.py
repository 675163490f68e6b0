"""`fit`: an error model, and how well a model like it predicts sessions that it has not seen."""

from functools import partial
from pathlib import Path

from ftm_sim.models.error_model import ErrorModel
from ftm_testbed.analysis.fit.fitting import check_kind, fit_model
from ftm_testbed.analysis.statistics.usable import check_json_free
from ftm_testbed.analysis.validate.quick import held_out_figure
from ftm_testbed.capture.selecting import Captures, listed, open_together
from ftm_testbed.outputs import StrPath, write_text


def fit(
    capture: Captures,
    out: StrPath | None = None,
    *,
    kind: str = "structured",
    keep_leaky: bool = False,
    force: bool = False,
) -> ErrorModel:
    """Fit an error model to a capture, or to several runs together. With `out`, also save it.

    Every `kind` has the table of levels. "levels" draws independent frames from it, "structured"
    from the parts that the data support, and "recorded" plays the sessions themselves. Points that
    leakage affects are left out, unless `keep_leaky`. The model's `held_out` says how well a model
    of half of the sessions predicted the others.
    """
    check_kind(kind)
    captures = listed(capture)
    if out is not None:
        check_json_free(Path(out), force, [*captures])
    whole, fitter = open_together(captures), partial(fit_model, kind=kind, keep_leaky=keep_leaky)
    model = fitter(whole)
    held_out = held_out_figure(whole, partial(fitter, quick=True))
    model = model.model_copy(update={"held_out": held_out})
    if out is not None:
        write_text(Path(out), model.model_dump_json(indent=None if model.recorded else 2) + "\n")
    return model
