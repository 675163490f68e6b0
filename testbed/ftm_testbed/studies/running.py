"""`testbed study`: a paper's experiment by name, or a scenario of the user's."""

import os
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.settings import nearest
from ftm_sim.errors.field import read_map
from ftm_sim.randomness import checked_seed
from ftm_sim.scenario import Scenario
from ftm_sim.studies.localization import localization_study
from ftm_sim.studies.ranging import ranging_study
from ftm_sim.studies.setting import DEFAULT_MODEL, Row, Setting, borrows_multipath
from ftm_testbed.analysis.models import RadioLike, load_model
from ftm_testbed.outputs import StrPath
from ftm_testbed.studies.scenarios import load_scenario, run_scenario

#: Each study, and its usual number of runs.
_STUDIES = {"ranging": (ranging_study, 1), "localization": (localization_study, 500)}
_MOST_RUNS = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Study:
    """`rows` are flat dicts."""

    study: str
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
    executor: Executor | None = None,
    scheduler: str | None = None,
    figures: StrPath | None = None,
    out: StrPath | None = None,
    force: bool = False,
) -> Study:
    """Run "ranging" or "localization", or a Scenario or its TOML file.

    The first two run on `executor`, on the Dask cluster at `scheduler`, or else on local threads,
    and draw `figures`. A scenario writes `out`: a capture, or with `.pcap` all that was on the air.
    """
    seed = None if seed is None else checked_seed(seed)
    if isinstance(name, Scenario) or name not in _STUDIES:
        if not isinstance(name, Scenario) and not Path(name).is_file():
            advice = nearest(str(name), _STUDIES)
            raise InputError(f"{name} is neither a study nor a scenario file; {advice}")
        if any(value is not None for value in (runs, executor, scheduler, figures, bandwidth_mhz)):
            raise InputError("--runs, --bandwidth, --scheduler and --figures are for a named study")
        given = {"seed": seed, "as_published": as_published or None}
        more = {"model": model and load_model(model), "map": map_file and str(map_file)}
        changes = {key: value for key, value in {**given, **more}.items() if value is not None}
        scenario = load_scenario(name).model_copy(update=changes)
        used, rows, notes = run_scenario(scenario, out and Path(out), force, [name, model])
        about: dict[str, Any] = {"seed": scenario.seed, "as_published": scenario.as_published}
        return Study(study=scenario.name or "scenario", model=used, rows=rows, notes=notes, **about)
    if out is not None:
        raise InputError("--out is for a scenario file; a named study has --json and --figures")
    experiment, usual_runs = _STUDIES[str(name)]
    if not 1 <= (runs := usual_runs if runs is None else runs) <= _MOST_RUNS:
        raise InputError(f"--runs {runs}: give 1 to {_MOST_RUNS:,}")
    bias_map = None if map_file is None else read_map(Path(map_file))
    setting = Setting(
        model=load_model(model or DEFAULT_MODEL),
        seed=seed or 0,
        as_published=as_published,
        bandwidth_mhz=bandwidth_mhz or 20,
        bias_map=bias_map,
    )
    with _workers(executor, scheduler) as workers:
        rows = experiment(setting, runs, workers.map)
    if figures is not None:
        from ftm_testbed.report.rendering import save_figures
        from ftm_testbed.report.study_charts import study_figures

        save_figures(study_figures(str(name), rows), Path(figures), force)
    notes = []
    if bias_map is not None:
        notes.append(f"the map covers {bias_map.extent()}; beyond that there is no bias")
    elif borrows_multipath(setting):
        notes.append("the model has no multipath, so S2 to S4 take the paper's long hallway")
    return Study(
        study=str(name),
        model=setting.model.name,
        seed=setting.seed,
        as_published=as_published,
        rows=rows,
        notes=notes,
    )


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
