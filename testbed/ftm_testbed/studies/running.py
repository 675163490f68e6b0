"""`testbed study`: a paper's experiment by name, or a scenario of the user's."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.settings import nearest
from ftm_sim.adaptive.policy import Policy
from ftm_sim.channel.field import read_map
from ftm_sim.channel.mobility import MOBILITIES
from ftm_sim.models.caveats import caveats
from ftm_sim.models.links import Links
from ftm_sim.protocol.scenario import Scenario
from ftm_sim.randomness import checked_seed
from ftm_sim.studies.adaptive import adaptive_study
from ftm_sim.studies.broadcast import broadcast_study
from ftm_sim.studies.localization import localization_study
from ftm_sim.studies.parameters import parameters_study
from ftm_sim.studies.passive import passive_study
from ftm_sim.studies.ranging import RADII_M, ranging_study
from ftm_sim.studies.setting import CHANNELS, DEFAULT_MODEL, Row, Setting, Study
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.steps import Step, step
from ftm_testbed.studies.scenarios import load_scenario, run_scenario


class _Kind(NamedTuple):
    """The experiment takes the keywords `options`, and its links span `powers_dbm`.

    It hands out its tasks in so many `stages`.
    """

    experiment: Callable[..., list[Row]]
    usual_runs: int
    powers_dbm: tuple[float, float]
    options: tuple[str, ...] = ()
    most_runs: int = 1_000_000
    notes: tuple[str, ...] = ()
    stages: int = 1


_OF_A_NETWORK = ("drift_ppm", "topology", "nodes", "degree", "loss")
_SWAPS = (
    "with an unknown initiator the two positions can be swapped; the errors are for the right "
    "choice. Cases that need more responders are left out"
)
STUDIES = {
    "ranging": _Kind(ranging_study, 1, (-40, -82), stages=len(CHANNELS) * len(RADII_M)),
    "localization": _Kind(localization_study, 500, (-33, -82)),
    "parameters": _Kind(parameters_study, 500, (-33, -58), ("drift_ppm",), stages=len(MOBILITIES)),
    "adaptive": _Kind(adaptive_study, 5, (-33, -58), ("drift_ppm", "policy")),
    "broadcast": _Kind(broadcast_study, 1, (-33, -61), _OF_A_NETWORK, 10_000),
    "passive": _Kind(
        passive_study, 200, (-33, -64), ("drift_ppm", "responders"), 10_000, (_SWAPS,), stages=2
    ),
}
_OF_FTM_NS3 = ("ranging", "localization")
_TABLES = (".csv", ".parquet")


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

    A study runs on `executor`, on the Dask cluster at `scheduler`, or else on local threads.
    An `out` that ends in `.csv` or `.parquet` gets the rows. A scenario can also write a
    capture, or with `.pcap` all that was on the air.
    """
    seed = None if seed is None else checked_seed(seed)
    options = _given(
        drift_ppm=drift_ppm,
        topology=topology,
        nodes=nodes,
        degree=degree,
        loss=loss,
        responders=responders,
        policy=policy_factory,
    )
    is_scenario = isinstance(name, Scenario) or name not in STUDIES
    if is_scenario and not isinstance(name, Scenario) and not Path(name).is_file():
        advice = nearest(str(name), STUDIES)
        raise InputError(f"{name} is neither a study nor a scenario file; {advice}")
    inputs: list[object] = [model, map_file]
    if is_scenario:
        scenario = load_scenario(name)
        inputs += [name, scenario.model, scenario.map]
    table = Path(out) if out is not None and Path(out).suffix.lower() in _TABLES else None
    _check_outputs("scenario" if is_scenario else str(name), table, figures, force, inputs)
    if is_scenario:
        if any(value is not None for value in (runs, executor, scheduler, bandwidth_mhz)):
            raise InputError("--runs, --bandwidth and --scheduler are for a named study")
        _check_options(options, ())
        changes = _given(seed=seed, as_published=as_published or None, model=model)
        changes |= _given(map=map_file and str(map_file))
        result = run_scenario(name, changes, None if table else out, force)
    else:
        if out is not None and table is None:
            raise InputError(
                f"{out}: a study writes its rows, so the name should end in .csv or .parquet; "
                "only a scenario file gives a capture"
            )
        setting = Setting(
            model=load_model(model or DEFAULT_MODEL),
            as_published=as_published,
            bias_map=None if map_file is None else read_map(Path(map_file)),
            **_given(seed=seed, bandwidth_mhz=bandwidth_mhz),
        )
        result = _run(str(name), setting, runs, options, _workers(executor, scheduler))
    _write(result, table, figures, force, inputs)
    return result


def _check_outputs(
    name: str, table: Path | None, figures: StrPath | None, force: bool, inputs: list[Any]
) -> None:
    """A study may run for an hour, so what would stop it from being saved is found out first."""
    if table is not None:
        check_free(table, force, inputs)
    if figures is not None:
        for suffix in ("svg", "pdf", "png"):
            for earlier in Path(figures).glob(f"{name}*.{suffix}"):
                check_free(earlier, force, inputs)


def _write(
    result: Study, table: Path | None, figures: StrPath | None, force: bool, inputs: list[Any]
) -> None:
    if table is not None:
        from ftm_testbed.capture.export import write_table
        from ftm_testbed.reports.studies.display import tidy_table

        write_table(tidy_table(result), table)
    if figures is not None:
        from ftm_testbed.reports.rendering import save_figures
        from ftm_testbed.reports.studies.charts import study_figures

        with step("drawing the charts"):
            drawn = list(study_figures(result.study, result.rows))
            save_figures(drawn, Path(figures), force, inputs)


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _run(
    name: str,
    setting: Setting,
    runs: int | None,
    options: dict[str, Any],
    workers: AbstractContextManager[Executor],
) -> Study:
    kind = STUDIES[name]
    _check_options(options, kind.options)
    if name in _OF_FTM_NS3:
        setting = replace(setting, borrowed=load_model(DEFAULT_MODEL).multipath)
    elif setting.as_published or setting.bias_map:
        raise InputError(f"--as-published and --map are for {' and '.join(_OF_FTM_NS3)}")
    if name == "localization":  # It weights ranges by their RSSI.
        setting = replace(setting, without={})
    if not 1 <= (runs := kind.usual_runs if runs is None else runs) <= kind.most_runs:
        raise InputError(f"--runs {runs}: give 1 to {kind.most_runs:,}")
    notes = caveats(setting.sampler(), Links(power_dbm=np.array(kind.powers_dbm)))
    with workers as executor, step(f"simulating {name}", kind.stages) as progress:
        rows = kind.experiment(setting, runs, partial(_map, executor, progress), **options)
    return Study(
        study=name,
        model=setting.model.name,
        seed=setting.seed,
        as_published=setting.as_published,
        rows=rows,
        notes=[*notes, *kind.notes],
    )


def _map(
    executor: Executor, progress: Step, task: Callable[..., Any], *arguments: Iterable[Any]
) -> list[Any]:
    """Each call is one stage of a study."""
    columns, results = [list(column) for column in arguments], []
    for result in executor.map(task, *columns):
        results.append(result)
        progress.advance(1 / len(columns[0]))
    return results


def _check_options(options: dict[str, Any], allowed: tuple[str, ...]) -> None:
    for key in options.keys() - allowed:
        takers = ", ".join(name for name, kind in STUDIES.items() if key in kind.options)
        option = "policy_factory" if key == "policy" else f"--{key.removesuffix('_ppm')}"
        raise InputError(f"{option} is only for these studies: {takers}")
    if not 0 <= options.get("drift_ppm", 0) <= 1000:
        raise InputError(f"--drift {options['drift_ppm']}: give 0 to 1000 parts per million")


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
