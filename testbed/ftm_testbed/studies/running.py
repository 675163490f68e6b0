"""`testbed study`: a paper's experiment by name, or a scenario of the user's."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.settings import nearest
from ftm_sim.adaptive.policy import Policy
from ftm_sim.errors.field import BiasMap, read_map
from ftm_sim.randomness import checked_seed
from ftm_sim.scenario import Scenario
from ftm_sim.studies.adaptive import adaptive_study
from ftm_sim.studies.broadcast import broadcast_study
from ftm_sim.studies.localization import localization_study
from ftm_sim.studies.parameters import parameters_study
from ftm_sim.studies.passive import passive_study
from ftm_sim.studies.ranging import ranging_study
from ftm_sim.studies.setting import DEFAULT_MODEL, Row, Setting, borrows_multipath
from ftm_testbed.analysis.models import RadioLike, load_model
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.studies.scenarios import load_scenario, run_scenario


class _Kind(NamedTuple):
    """`options` are the keywords that the experiment takes."""

    experiment: Callable[..., list[Row]]
    usual_runs: int
    options: tuple[str, ...] = ()
    most_runs: int = 1_000_000


STUDIES = {
    "ranging": _Kind(ranging_study, 1),
    "localization": _Kind(localization_study, 500),
    "parameters": _Kind(parameters_study, 500, ("drift_ppm",)),
    "adaptive": _Kind(adaptive_study, 5, ("drift_ppm", "policy")),
    "broadcast": _Kind(
        broadcast_study, 1, ("drift_ppm", "topology", "nodes", "degree", "loss"), 10_000
    ),
    "passive": _Kind(passive_study, 200, ("drift_ppm", "responders"), 10_000),
}
_OF_FTM_NS3 = ("ranging", "localization")


@dataclass(frozen=True, kw_only=True)
class Study:
    """`study` is "scenario" for any scenario, and `name` is then its own. `rows` are flat dicts."""

    study: str
    name: str = ""
    source: str = "simulated"
    model: str
    seed: int
    as_published: bool
    rows: list[Row]
    notes: list[str]


def study(
    name: StrPath | Scenario,
    *,
    model: RadioLike | None = None,
    runs: int | None = None,
    seed: int | None = None,
    as_published: bool = False,
    bandwidth_mhz: int | None = None,
    map_file: StrPath | None = None,
    drift_ppm: float | None = None,
    topology: str | None = None,
    nodes: int | None = None,
    degree: float | None = None,
    loss: float | None = None,
    responders: int | None = None,
    policy_factory: Callable[[], Policy] | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    figures: StrPath | None = None,
    out: StrPath | None = None,
    force: bool = False,
) -> Study:
    """Run a study by its name, or a Scenario or its TOML file.

    A study runs on `executor`, on the Dask cluster at `scheduler`, or else on local threads,
    and draws `figures`. A scenario writes `out`: a capture, or with `.pcap` all on the air.
    """
    seed = None if seed is None else checked_seed(seed)
    options = {
        "drift_ppm": drift_ppm,
        "topology": topology,
        "nodes": nodes,
        "degree": degree,
        "loss": loss,
        "responders": responders,
        "policy": policy_factory,
    }
    options = {key: value for key, value in options.items() if value is not None}
    if isinstance(name, Scenario) or name not in STUDIES:
        if not isinstance(name, Scenario) and not Path(name).is_file():
            advice = nearest(str(name), STUDIES)
            raise InputError(f"{name} is neither a study nor a scenario file; {advice}")
        if any(value is not None for value in (runs, executor, scheduler, figures, bandwidth_mhz)):
            raise InputError("--runs, --bandwidth, --scheduler and --figures are for a named study")
        _check_options(options, ())
        given = {"seed": seed, "as_published": as_published or None}
        more = {"model": model and load_model(model), "map": map_file and str(map_file)}
        changes = {key: value for key, value in {**given, **more}.items() if value is not None}
        scenario = load_scenario(name).model_copy(update=changes)
        used, rows, notes = run_scenario(
            scenario, out and Path(out), force, [name, model, scenario.model, scenario.map]
        )
        about: dict[str, Any] = {"seed": scenario.seed, "as_published": scenario.as_published}
        return Study(
            study="scenario", name=scenario.name, model=used, rows=rows, notes=notes, **about
        )
    if out is not None:
        raise InputError("--out is for a scenario file; a named study has --json and --figures")
    kind = STUDIES[str(name)]
    _check_options(options, kind.options)
    if name not in _OF_FTM_NS3 and (as_published or map_file is not None):
        raise InputError(f"--as-published and --map are for {' and '.join(_OF_FTM_NS3)}")
    if not 1 <= (runs := kind.usual_runs if runs is None else runs) <= kind.most_runs:
        raise InputError(f"--runs {runs}: give 1 to {kind.most_runs:,}")
    for earlier in Path(figures).glob(f"{name}*.svg") if figures is not None else ():
        check_free(earlier, force)  # Now, and not once the study has run.
    bias_map = None if map_file is None else read_map(Path(map_file))
    setting = Setting(
        model=load_model(model or DEFAULT_MODEL),
        seed=seed or 0,
        as_published=as_published,
        bandwidth_mhz=20 if bandwidth_mhz is None else bandwidth_mhz,
        bias_map=bias_map,
    )
    with _workers(executor, scheduler) as workers:
        rows = kind.experiment(setting, runs, workers.map, **options)
    if figures is not None:
        from ftm_testbed.report.rendering import save_figures
        from ftm_testbed.report.study_charts import study_figures

        save_figures(study_figures(str(name), rows), Path(figures), force, [model, map_file])
    return Study(
        study=str(name),
        model=setting.model.name,
        seed=setting.seed,
        as_published=as_published,
        rows=rows,
        notes=_notes(str(name), setting, bias_map),
    )


def _check_options(options: dict[str, Any], allowed: tuple[str, ...]) -> None:
    for key in options.keys() - allowed:
        takers = ", ".join(name for name, kind in STUDIES.items() if key in kind.options)
        option = "policy_factory" if key == "policy" else f"--{key.removesuffix('_ppm')}"
        raise InputError(f"{option} is only for these studies: {takers}")
    if not 0 <= options.get("drift_ppm", 0) <= 1000:
        raise InputError(f"--drift {options['drift_ppm']}: give 0 to 1000 parts per million")


def _notes(name: str, setting: Setting, bias_map: BiasMap | None) -> list[str]:
    if bias_map is not None:
        return [f"the map covers {bias_map.extent()}; beyond that there is no bias"]
    if name in _OF_FTM_NS3 and borrows_multipath(setting):
        return ["the model has no multipath, so S2 to S4 take the paper's long hallway"]
    return [
        "with an unknown initiator the two positions can be swapped; the errors are for the "
        "right choice. Cases that need more responders are left out"
    ] * (name == "passive")


@contextmanager
def _workers(executor: Executor | None, scheduler: str | None) -> Iterator[Executor]:
    if executor is not None and scheduler is not None:
        raise InputError("give an executor or a scheduler, not both")
    with ExitStack() as stack:
        if scheduler is None:
            if executor is None:
                executor = ThreadPoolExecutor(os.cpu_count())
                stack.callback(executor.shutdown, cancel_futures=True)
            yield executor
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "--scheduler needs Dask; run `pip install '.[dask]'` in the clone"
            ) from None
        try:
            client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
            client.wait_for_workers(1, timeout=60)
        except (OSError, ValueError) as error:
            raise FtmError(
                f"the Dask cluster at {scheduler} cannot be used ({error}); check its address, and "
                "that its workers have this release of ftm-testbed"
            ) from None
        yield client.get_executor(pure=False)
