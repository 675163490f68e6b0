"""What to beware of when a model is simulated at given powers."""

from collections.abc import Iterable

from ftm_sim.errors.model import ErrorModel

_CLOSE_DB = 3.0


def model_caveats(model: ErrorModel, asked: Iterable[tuple[float, float]]) -> list[str]:
    """`asked` are pairs of bandwidth and power."""
    asked = set(asked)
    fitted = [one for one in model.levels if one.error and one.rssi_dbm is not None]
    caveats = ["the model has no RSSI, so its errors and failures do not depend on power"] * (
        not fitted
    )
    for width in sorted({width for width, _ in asked}):
        own = [one for one in fitted if one.bandwidth_mhz == width] or fitted
        known = [one.rssi_dbm for one in own if one.rssi_dbm is not None]
        # A published model of one level is meant to serve at every power.
        if len(known) <= (model.fitted_on is None):
            continue
        powers = [power for mhz, power in asked if mhz == width]
        ends = [f"up to {max(powers):.0f}"] * (max(powers) > max(known) + _CLOSE_DB)
        ends += [f"down to {min(powers):.0f}"] * (min(powers) < min(known) - _CLOSE_DB)
        if ends:
            caveats.append(
                f"the model's errors cover {max(known):.0f} to {min(known):.0f} dBm; beyond that, "
                f"{' and '.join(ends)} dBm, they are only held at the nearest level"
            )
    if model.reference != "truth":
        caveats.append(
            "the model was fitted without a true distance, so it lacks the radio's offset"
        )
    return caveats
