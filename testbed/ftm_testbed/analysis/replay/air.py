"""A recorded run as a model from the air sees it: its gain, its fades and its own bias."""

import numpy as np

from ftm_sim.arrays import Floats, Mask
from ftm_sim.models.error_model import ErrorModel, Structure
from ftm_sim.models.links import Heard
from ftm_testbed.analysis.statistics.circumstances import distances_m, power_settings, run_names
from ftm_testbed.analysis.statistics.observations import Observations
from ftm_testbed.analysis.statistics.path_loss import gain_groups, gains_db
from ftm_testbed.capture.columns import group_means, group_numbers
from ftm_testbed.capture.reader import Capture

#: A smaller gain needs no note.
_NOTED_DB = 2.0


def heard_in(capture: Capture, seen: Observations, own: Mask, structure: Structure) -> Heard:
    """Work out the places' powers and the runs' gains for the sessions that are its `own`."""
    setting, power_dbm = power_settings(capture)[own], seen.power_dbm[own]
    group = group_numbers([gain_groups(seen.place, seen.run)[own], setting])
    place, gain_db = group_numbers([seen.place[own], group]), np.zeros(len(group))
    if structure.path_loss and not structure.path_loss.assumed:
        gain_db = gains_db(structure.path_loss, distances_m(seen)[own], power_dbm, place, group)
        # Without a distance, power is all that there is to go by.
        gain_db = np.nan_to_num(gain_db)
    return Heard(group_means(power_dbm, place, len(place))[place], gain_db)


def gain_notes(structure: Structure, heard: Heard) -> list[str]:
    if structure.path_loss is None or np.abs(heard.gain_db).max() < _NOTED_DB:
        return []
    ends = dict.fromkeys(f"{pick(heard.gain_db):+z.0f}" for pick in (np.min, np.max))
    return [
        f"the power is {' to '.join(ends)} dB from that of the model's run at the same distances; "
        "that is taken as a change of gain, which changes the failures but not the errors. If a "
        "wall or a body took the power, the real errors are larger"
    ]


def meaning_of_shift(model: ErrorModel, capture: Capture) -> str:
    """Say what a shift of every session's power does to this model's errors."""
    if capture.over != "cable" and any(one.path_loss for one in model.structure):
        return (
            "over the air, a shift of all powers is a change of gain, so it changes RSSI and "
            "failures but not the errors; for what a weak signal itself does, use a model fitted "
            "to a sweep of power"
        )
    return "the model's errors follow the received power itself, so the shift moves them too"


def run_offsets_ps(
    capture: Capture, seen: Observations, structure: Structure, rng: np.random.Generator
) -> Floats | None:
    """A run that the model was fitted to keeps its offset, and any other gets a new one."""
    if (runs := structure.runs) is None:
        return None
    names = run_names(capture)
    return np.array([runs.offsets_ps.get(one, rng.normal(0, runs.std_ps)) for one in names])[
        seen.run
    ]
