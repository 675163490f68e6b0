"""`testbed study`: a paper's experiment by name, or a scenario of the user's."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ftm_drivers.errors import FtmError, InputError
from ftm_drivers.settings import nearest
from ftm_sim.adaptive.policy import Policy
from ftm_sim.channel.field import read_map
from ftm_sim.models.caveats import caveats
from ftm_sim.models.links import Links
from ftm_sim.protocol.scenario import Scenario
from ftm_sim.randomness import checked_seed
from ftm_sim.studies.adaptive import adaptive_study
from ftm_sim.studies.broadcast import broadcast_study
from ftm_sim.studies.localization import localization_study
from ftm_sim.studies.parameters import parameters_study
from ftm_sim.studies.passive import passive_study
from ftm_sim.studies.ranging import ranging_study
from ftm_sim.studies.setting import DEFAULT_MODEL, Row, Setting, Study
from ftm_testbed.analysis.fit.loading import RadioLike, load_model
from ftm_testbed.outputs import StrPath, check_free
from ftm_testbed.studies.scenarios import run_scenario


class _Kind(NamedTuple):
    """The experiment takes the keywords `options`, and its links span `powers_dbm`."""

    experiment: Callable[..., list[Row]]
    usual_runs: int
    powers_dbm: tuple[float, float]
    options: tuple[str, ...] = ()
    most_runs: int = 1_000_000
    notes: tuple[str, ...] = ()


_OF_A_NETWORK = ("drift_ppm", "topology", "nodes", "degree", "loss")
_SWAPS = (
    "with an unknown initiator the two positions can be swapped; the errors are for the right "
    "choice. rmse_m and over_bound include the doubtful fixes, and the trusted columns leave them "
    "out. Cases that need more responders are left out"
)
STUDIES = {
    "ranging": _Kind(ranging_study, 1, (-40, -82)),
    "localization": _Kind(localization_study, 500, (-33, -82)),
    "parameters": _Kind(parameters_study, 500, (-33, -58), ("drift_ppm",)),
    "adaptive": _Kind(adaptive_study, 5, (-33, -58), ("drift_ppm", "policy")),
    "broadcast": _Kind(broadcast_study, 1, (-33, -61), _OF_A_NETWORK, 10_000),
    "passive": _Kind(
        passive_study, 200, (-33, -64), ("drift_ppm", "responders"), 10_000, (_SWAPS,)
    ),
}
_OF_FTM_NS3 = ("ranging", "localization")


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
    options = _given(
        drift_ppm=drift_ppm,
        topology=topology,
        nodes=nodes,
        degree=degree,
        loss=loss,
        responders=responders,
        policy=policy_factory,
    )
    if isinstance(name, Scenario) or name not in STUDIES:
        if not isinstance(name, Scenario) and not Path(name).is_file():
            advice = nearest(str(name), STUDIES)
            raise InputError(f"{name} is neither a study nor a scenario file; {advice}")
        if any(value is not None for value in (runs, executor, scheduler, figures, bandwidth_mhz)):
            raise InputError("--runs, --bandwidth, --scheduler and --figures are for a named study")
        _check_options(options, ())
        changes = _given(seed=seed, as_published=as_published or None, model=model)
        return run_scenario(name, changes | _given(map=map_file and str(map_file)), out, force)
    if out is not None:
        raise InputError("--out is for a scenario file; a named study has --json and --figures")
    setting = Setting(
        model=load_model(model or DEFAULT_MODEL),
        as_published=as_published,
        bias_map=None if map_file is None else read_map(Path(map_file)),
        **_given(seed=seed, bandwidth_mhz=bandwidth_mhz),
    )
    for earlier in Path(figures).glob(f"{name}*.svg") if figures is not None else ():
        check_free(earlier, force)  # Now, and not once the study has run.
    result = _run(str(name), setting, runs, options, _workers(executor, scheduler))
    if figures is not None:
        from ftm_testbed.reports.rendering import save_figures
        from ftm_testbed.reports.study_charts import study_figures

        save_figures(
            study_figures(result.study, result.rows), Path(figures), force, [model, map_file]
        )
    return result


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
    with workers as executor:
        rows = kind.experiment(setting, runs, executor.map, **options)
    return Study(
        study=name,
        model=setting.model.name,
        seed=setting.seed,
        as_published=setting.as_published,
        rows=rows,
        notes=[*notes, *kind.notes],
    )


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
