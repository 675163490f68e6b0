"""What to beware of when a model is simulated at given powers."""

from collections.abc import Iterable

from ftm_sim.errors.model import ErrorModel

_CLOSE_DB = 3.0


def model_caveats(model: ErrorModel, powers_dbm: Iterable[float]) -> list[str]:
    known = [one.rssi_dbm for one in model.levels if one.error and one.rssi_dbm is not None]
    caveats = []
    if len(known) == 1 and model.fitted_on is None:
        return []  # A wired model is meant to serve at every power.
    if not known:
        caveats.append("the model has no RSSI, so its errors and failures do not depend on power")
    elif beyond := [
        p for p in powers_dbm if not min(known) - _CLOSE_DB <= p <= max(known) + _CLOSE_DB
    ]:
        caveats.append(
            f"the model's errors cover {max(known):.0f} to {min(known):.0f} dBm; at "
            f"{max(beyond):.0f} to {min(beyond):.0f} dBm they are only held at the nearest level"
        )
    if model.reference != "truth":
        caveats.append(
            "the model was fitted without a true distance, so it lacks the radio's offset"
        )
    return caveats
