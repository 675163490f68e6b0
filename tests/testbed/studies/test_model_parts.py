"""Each part of a model, changed in turn, on every path from a model to results.

The output must move by the planted amount. Only where `NO_MEANING` says so may the run's notes
name the part instead. A field of the model that no case plants fails the last test.
"""

import copy
import re
from functools import cache, partial
from typing import get_args

import numpy as np
import pytest
from pydantic import BaseModel

import ftm_testbed
from ftm_drivers.timing import METRES_PER_RTT_PS
from ftm_sim import ErrorModel, Scenario, simulate
from ftm_sim.studies import adaptive, localization, parameters, passive, ranging
from support.rigs import write_campaign

METRE_PS = 1 / METRES_PER_RTT_PS


def normal(mean_m, std_m=1e-4):
    values = {"loc_ps": mean_m * METRE_PS, "scale_ps": std_m * METRE_PS}
    return {"family": "normal", "parameters": values}


def curve(metres):
    return {"values": [metres * METRE_PS]}


SHAPE = {"error": normal(0, 1000 / METRE_PS)}
EXACT = {
    "name": "planted",
    "source": "simulated",
    "rssi_std_db": 0.0,
    "levels": [{"rssi_dbm": -50.0, "error": normal(0), "failure_rate": 0, "frame_loss_rate": 0}],
    "structure": [{"mean_ps": curve(0), "noise": {"std_ps": curve(1e-4), "shapes": [SHAPE]}}],
}
NOISY = {"structure.noise.std_ps": curve(1)}
VARIED = {**NOISY, "structure.noise.wider": 0.7, "structure.session": normal(0, 1)}
ALIKE = {**NOISY, "structure.noise.correlation": {"share": {"values": [1]}, "length_frames": 0.1}}
SLIPPING = {"structure.slips": {"size_ps": 2 * METRE_PS, "rate": 0.5}}
BRIEF = {
    **NOISY,
    "structure.noise.correlation": {"share": {"values": [0.02]}, "length_frames": 1e4},
}


def recorded(metres, **keys):
    return {"bursts_ps": [[round(metres * METRE_PS)] * 4], **keys}


def one_of_two(key, ours, other):
    return [recorded(1, **{key: ours})] * 3 + [recorded(0, **{key: other})] * 3


#: Each of these puts 1 m into every range. The first is the yardstick for the others.
BIASES = {
    "levels": {"structure": [], "levels.error": normal(1)},
    "trend": {"structure.mean_ps": curve(1)},
    "offsets by channel": {"structure.offsets_ps": {"channel": {"6": METRE_PS}}},
    "offsets by initiator": {"structure.offsets_ps": {"initiator": {"phone": METRE_PS}}},
    "offsets by responder": {"structure.offsets_ps": {"responder": {"ap": METRE_PS}}},
    "multipath": {"multipath": {"error": normal(1)}, "structure.bias_scale": {"values": [0.2]}},
    "position bias": {
        "structure.position": {"error": normal(4)},
        "structure.bias_scale": {"values": [0.25]},
    },
    "measured places": {"structure.places": [{"distance_m": 10, "bias_ps": METRE_PS}]},
    "session bias": {"structure.session": normal(3), "structure.session_range_ps": [0, METRE_PS]},
    "slips": {"structure.slips": {"size_ps": METRE_PS, "rate": 1}},
    "outliers": {"structure.outliers": {"rate": 1, "sizes_ps": [METRE_PS]}},
    "floor": {"structure.floor_ps": METRE_PS},
    "kinds": {
        "structure.noise.std_ps": {"values": [1000]},
        "structure.noise.kinds": [{"name": "long", "error": normal(1), "weight": 1}],
    },
    "crowding": {"structure.crowding": {"from_ps": [1], "to_ps": [METRE_PS]}},
    "session scale": {
        "structure.session": normal(4),
        "structure.session_scale": {"values": [0.25]},
    },
    "path loss": {
        "structure.mean_ps": {"rssi_dbm": [-150, -149], "values": [METRE_PS, 0]},
        "structure.path_loss": {"at_1_m_dbm": -160, "exponent": 0},
    },
    "recorded sessions": {"recorded": [recorded(1)]},
    "recorded offsets by channel": {"recorded": one_of_two("channel", 6, 1)},
    "recorded offsets by initiator": {"recorded": one_of_two("initiator", "phone", "other")},
    "recorded offsets by responder": {"recorded": one_of_two("responder", "ap", "other")},
}
#: From the first model to the second, the frames' RMS error grows by this factor.
FACTORS = {
    "noise": (NOISY, {"structure.noise.std_ps": curve(2)}, 2),
    "shapes": (NOISY, {"structure.noise.shapes": [{"error": normal(0, 2000 / METRE_PS)}]}, 2),
    "averaged": (NOISY, {"averaged": 4}, 2),
    "wider": (NOISY, {"structure.noise.wider": 0.4}, 1.24),
    "narrower": (NOISY, {"structure.noise.narrower": 3}, 0.75),
    "widest": (VARIED, {"structure.noise.widest_ps": METRE_PS}, 0.72),
    "offsets by responder": (NOISY, {"structure.noise.factors": {"responder": {"ap": 2}}}, 2),
    "pivot": (NOISY | {"structure.noise.narrower": 0.4}, {"structure.noise.pivot": 3}, 1.3),
    "steps": (NOISY, {"step_ps": 3 * METRE_PS}, 1.32),
}
#: These leave that RMS alone, and move the statistic of sessions that is named by this much.
TEXTURES = {
    "coupling": (VARIED, {"structure.noise.coupling": 0.95}, "coupling", 0.85),
    "length in frames": (
        ALIKE,
        {"structure.noise.correlation.length_frames": 1e4},
        "between",
        0.75,
    ),
    "length in seconds": (ALIKE, {"structure.noise.correlation.length_s": 1e4}, "between", 0.75),
    "slips by session": (SLIPPING, {"structure.slips.varies": 5}, "between", 0.6),
    "length by session": (ALIKE, {"structure.noise.correlation.length_varies": 5}, "between", 0.27),
    "share by session": (BRIEF, {"structure.noise.correlation.varies": 10}, "between", 0.37),
    "share by width": (BRIEF, {"structure.noise.correlation.with_width": 10}, "between", 0.7),
    "RSSI scatter": (NOISY, {"rssi_std_db": 3.0}, "rssi_db", 3),
    "coupling with RSSI": (
        NOISY | {"rssi_std_db": 2.0},
        {"structure.noise.follows_rssi": {"correlation": -0.8}},
        "follows",
        -0.8,
    ),
    "failed sessions": (NOISY, {"levels.failure_rate": 0.5}, "lost", 0.5),
    "lost frames": (NOISY, {"levels.frame_loss_rate": 0.5}, "lost", 0.5),
}
#: These are drawn once for a place or a run.
OF_THE_ROOM = {
    "noise by place": {"structure.noise.by_place": 3},
    "runs": {"structure.runs": {"std_ps": 100 * METRE_PS}},
}
STUDIES = ("ranging", "localization", "parameters", "adaptive", "broadcast", "passive")
PATHS = ("mirror", "emulated", "replay", "scenario", *STUDIES)
#: A study's radios, channels and places are nobody's, and a replay is given its frames.
NO_MEANING = {
    **{part: STUDIES for part in BIASES if "offsets" in part or part == "measured places"},
    "RSSI scatter": ("replay", "ranging", "parameters", "adaptive", "broadcast", "passive"),
    "coupling with RSSI": ("ranging", "parameters", "adaptive", "broadcast", "passive"),
    "lost frames": ("replay",),
}
#: Fields that the cases above need, or that are tested with their part, and those that only tell.
OTHER_FIELDS = """
    levels.rssi_dbm levels.bandwidth_mhz levels.wired structure.bandwidth_mhz
    multipath.error multipath.spacing_m structure.position.error structure.position.spacing_m
    structure.noise.shapes.error structure.noise.shapes.rssi_dbm structure.noise.correlation.share
    structure.places.distance_m structure.places.position_m structure.places.responder
    structure.places.bias_ps recorded.rssi_dbm recorded.bandwidth_mhz recorded.distance_m
    recorded.bursts_ps recorded.channel recorded.initiator recorded.responder over reference
    format version name source description notes fitted_on levels.evidence structure.left_out
    structure.slips.size_ps structure.slips.rate structure.outliers.rate structure.outliers.sizes_ps
    structure.noise.kinds.name structure.noise.kinds.error structure.noise.kinds.weight
    structure.noise.kinds.with_width structure.noise.kinds.slower structure.noise.kinds.jumps
    structure.noise.kinds.only_fast structure.slips.twice structure.path_loss.assumed
    structure.crowding.from_ps structure.crowding.to_ps structure.noise.typical_ps
    structure.path_loss.at_1_m_dbm structure.path_loss.exponent structure.path_loss.scatter_db
    structure.path_loss.range_m structure.places.rssi_dbm structure.places.noise_factor
    structure.runs.offsets_ps structure.runs.gains_db structure.noise.follows_rssi.by_burst held_out
"""


def model_with(changes):
    data = copy.deepcopy(EXACT)
    for path, value in changes.items():
        *parents, key = path.split(".")
        table = data
        for parent in parents:
            table = table[parent][0] if isinstance(table[parent], list) else table[parent]
        table[key] = copy.deepcopy(value)
    # Having met a room's multipath, it borrows none.
    origin = {"capture": "planted", "capture_id": "0", "has_multipath": True}
    return ErrorModel(**data, fitted_on=origin)


def of_sessions(sessions, asked):
    """Each session is its frames' errors and their RSSI."""
    sessions = [np.array(one, float).reshape(-1, 2).T for one in sessions if len(one)]
    errors_m, rssi_dbm = np.hstack(sessions)
    means_m, stds_m = np.transpose([(errors.mean(), errors.std()) for errors, _ in sessions])
    return {
        "error_m": np.sqrt((errors_m**2).mean()),
        "between": means_m.std(),
        "coupling": np.corrcoef(means_m, np.log(stds_m + 1e-9))[0, 1] if stds_m.min() else 0,
        "follows": np.corrcoef(errors_m, rssi_dbm)[0, 1] if rssi_dbm.std() * errors_m.std() else 0,
        "rssi_db": rssi_dbm.std(),
        "lost": 1 - errors_m.size / asked,
    }


def of_capture(capture, sessions):
    capture = ftm_testbed.open_capture(capture)
    session, rtt_ps, rssi_dbm = (
        capture.frames[k].to_numpy() for k in ("session", "rtt_ps", "rssi_dbm")
    )
    rows = np.column_stack([rtt_ps * METRES_PER_RTT_PS - 10, rssi_dbm])
    found = of_sessions([rows[session == number] for number in np.unique(session)], sessions * 15)
    return found, ftm_testbed.info(capture).warnings


def on_a_rig(model, folder, *, emulated):
    (folder / "model.json").write_text(model.model_dump_json())
    rig = {
        "devices": {"phone": {"driver": "esp32"}, "ap": {"driver": "esp32"}},
        "path": {
            "initiator": "phone",
            "responder": "ap",
            "over_the_air": True,
            "fixed_loss_db": 10,
        },
        "emulator": {"model": "model.json"},
    }
    sweep = {"distance_m": 10, "channel": 6, "frames": 16}
    campaign = write_campaign(folder, rig=rig, sweep=sweep, sessions=100)
    simulated = None if emulated else model
    return of_capture(
        ftm_testbed.run(campaign, folder / "rig.ftm", simulate=simulated, force=True), 100
    )


def replayed(model, folder):
    if not (folder / "real.ftm").exists():
        head = "session,t1_ps,rtt_ps,rssi_dbm,true_distance_m,channel,initiator,responder\n"
        rows = (
            f"{n // 15},{n * 10**9},66713,{n % 3 * 2 - 52},10,6,phone,ap\n" for n in range(3000)
        )
        (folder / "real.csv").write_text(head + "".join(rows))
        ftm_testbed.import_files(folder / "real.csv", folder / "real.ftm")
    done = ftm_testbed.replay(folder / "real.ftm", folder / "replay.ftm", model=model, force=True)
    return of_capture(done, 200)


def in_a_scenario(model, folder):
    known = (
        {"number": 6}
        if "number" in type(Scenario.model_fields["channel"].default).model_fields
        else {}
    )
    scenario = Scenario(
        model=model,
        channel=known,
        nodes={"ap": {"position_m": [0, 0]}, "phone": {"position_m": [6, 8]}},
        sessions=[{"initiator": "phone", "responder": "ap", "count": 150}],
        ftm={"bursts": 1, "frames_per_burst": 16},
    )
    sessions = [
        [(row.rtt_ps * METRES_PER_RTT_PS - 10, row.rssi_dbm) for row in one.result.frames]
        for one in simulate(scenario).sessions
    ]
    return of_sessions(sessions, 150 * 15), []


def in_a_study(model, folder, name):
    """Return what can be read from its rows. `error_m` is in proportion to the frames' error."""
    options = {"broadcast": {"topology": "clique", "nodes": 16}, "passive": {"responders": 3}}
    runs = {"localization": 60, "parameters": 200, "passive": 20}.get(name, 1)
    done = ftm_testbed.study(name, model=model, runs=runs, **options.get(name, {}))
    first, found = done.rows[0], {}
    if name == "ranging":
        found = {"error_m": np.hypot(first["mean_m"], first["std_m"])}
        found["lost"] = 1 - first["count"] / (180 * 79)
    elif name == "localization":
        found = {
            "error_m": first["median_m"],
            "lost": 1 - (1 - first["degenerate"] / runs) ** (1 / 3),
        }
    elif name == "broadcast":
        found = {"error_m": first["error_m"]}
    elif name == "passive":
        found = {"error_m": first["active_rmse_m"]}
    else:
        found = {"error_m": first["error_m"], "lost": 1 - first.get("rtts", 7) / 7}
    return {**found, "rows": done.rows}, done.notes


RUNS = {
    "mirror": partial(on_a_rig, emulated=False),
    "emulated": partial(on_a_rig, emulated=True),
    "replay": replayed,
    "scenario": in_a_scenario,
    **{name: partial(in_a_study, name=name) for name in STUDIES},
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run a path with some changes to the exact model. The studies are cut down to one case."""
    folder, known = tmp_path_factory.mktemp("parts"), {}

    def cached(path, changes):
        if (key := (path, repr(changes))) not in known:
            known[key] = RUNS[path](model_with(changes), folder)
        return known[key]

    still = adaptive.make_walk("fixed", [np.random.default_rng(0)] * 4, 0)
    codes = dict(zip(parameters.CODES, [(4,), (1,), (7,), (7,)], strict=True))
    small = {
        ranging: {"CHANNELS": ["S3"], "RADII_M": [25]},
        localization: {"CHANNELS": ["S4"], "POSITIONS": (3,), "RANGINGS": (1, 5)},
        parameters: {"MOBILITIES": ["fixed"], "CODES": codes, "COMBINATIONS": [(4, 1, 7, 7)]},
        adaptive: {"POLICIES": ["0.0"], "make_walk": lambda *_, **__: still},
        passive: {"_ERRORS": 7, "SAMPLE_SETS": [1, 7], "STATIONS": [1]},
    }
    with pytest.MonkeyPatch.context() as patch:
        for module, values in small.items():
            for name, value in values.items():
                patch.setattr(module, name, value)
        patch.setattr(passive, "_noises", partial(only_the_model, passive._noises))
        patch.setitem(adaptive.adaptive_study.__kwdefaults__, "duration_s", 60)
        yield cached


def only_the_model(noises, setting):
    found = noises(setting)
    return {"model": found["model"], "gaussian": found["gaussian"]}


def is_noted(part, path, notes):
    if path not in NO_MEANING.get(part, ()):
        return False
    assert any(re.search(f"the model.* {part.removeprefix('recorded ')}", one) for one in notes)
    return True


@pytest.mark.parametrize("part", BIASES)
@pytest.mark.parametrize("path", PATHS)
def test_a_bias_of_one_metre_arrives(run, path, part):
    found, notes = run(path, BIASES[part])
    if not is_noted(part, path, notes):
        # How far a position moves depends on the geometry.
        metre = run(path, BIASES["levels"])[0]["error_m"] if path == "localization" else 1
        assert found["error_m"] == pytest.approx(metre, rel=0.01)
        assert metre > 0.5 > 0.01 > run(path, {})[0]["error_m"]
        assert not any("leaves out" in note or "offsets by" in note for note in notes)


@pytest.mark.parametrize("part", FACTORS)
@pytest.mark.parametrize("path", PATHS)
def test_noise_grows_by_its_factor(run, path, part):
    base, change, factor = FACTORS[part]
    found, notes = run(path, base | change)
    if is_noted(part, path, notes):
        return
    ratio = found["error_m"] / run(path, base)[0]["error_m"]
    if factor == 2 or path not in ("localization", "parameters", "adaptive", "passive"):
        assert ratio == pytest.approx(factor, rel=0.15)
    else:  # These give medians and absolute means, which follow a change of shape less.
        assert 0.1 < np.log(ratio) / np.log(factor) < 3


@pytest.mark.parametrize("part", TEXTURES)
@pytest.mark.parametrize("path", PATHS)
def test_sessions_take_their_texture(run, path, part):
    base, change, figure, amount = TEXTURES[part]
    (before, _), (after, notes) = run(path, base), run(path, base | change)
    if not is_noted(part, path, notes):
        if figure in after:
            assert after[figure] - before[figure] == pytest.approx(amount, rel=0.4)
        else:  # The study reports no such figure, but others depend on it.
            assert after["rows"] != before["rows"]


@pytest.mark.parametrize("part", OF_THE_ROOM)
@pytest.mark.parametrize("path", PATHS)
def test_a_room_draws_its_own(run, path, part):
    """One room gives one draw, so this can only see that the part arrives."""
    before, after = (
        run(path, changes)[0]["error_m"] for changes in (NOISY, NOISY | OF_THE_ROOM[part])
    )
    assert abs(np.log(after / before)) > 0.1


@cache
def fields_of(kind, prefix=""):
    """Name every field, down to the curves and distributions."""
    found = set()
    for name, field in kind.model_fields.items():
        inner = [field.annotation, *get_args(field.annotation)]
        inner = [one for one in inner if isinstance(one, type) and issubclass(one, BaseModel)]
        leaves = ("Curve", "Distribution", "Evidence", "FittedOn", "HeldOut")
        if inner and inner[0].__name__ not in leaves:
            found |= fields_of(inner[0], f"{prefix}{name}.")
        else:
            found.add(prefix + name)
    return found


def test_every_field_of_a_model_is_known_here():
    cases = [*BIASES.values(), *(case[1] for case in (*FACTORS.values(), *TEXTURES.values()))]
    known = {key for changes in [*cases, *OF_THE_ROOM.values()] for key in changes}
    known |= {"structure.runs.std_ps", "structure.noise.follows_rssi.correlation"}
    known |= set(OTHER_FIELDS.split())
    assert fields_of(ErrorModel) - known == set(), "plant it on every path, above"
