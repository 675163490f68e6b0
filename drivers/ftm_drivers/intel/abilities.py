"""What Intel's driver and firmware do with a request, which nl80211 does not tell.

The sources are iwlwifi's `mvm/ftm-initiator.c` in Linux 6.12, and `mvm/tof.c` in its Core 33.
"""

from ftm_drivers.devices import Abilities, Identity
from ftm_drivers.errors import InputError
from ftm_drivers.intel.bursts import BurstParameters
from ftm_drivers.session import RadioSettings, SessionRequest

#: IWL_DEFAULT_MAX_TX_POWER.
_INTEL_POWER_DBM = 22.0
_OTHER_POWER_DBM = 30.0
#: When a request is ended: by the legacy kernel, by an 8260, and by newer cards given no limit.
LEGACY_LIMIT_S, LIMIT_OF_8260_S, UNASKED_LIMIT_S = 0.9, 25.5, 0xFFFFF / 1000
_SILENCE_ADVICE = (
    "Check that the initiator is cabled on the antenna port that it ranges with, and that "
    "`dmesg` shows no iwlwifi errors."
)


def is_8260(card: Identity | None) -> bool:
    """The 8265 is the same family, with the same older ranging interface."""
    return card is not None and card.model.endswith(("Intel 8260", "Intel 8265"))


def may_be_intel(card: Identity | None) -> bool:
    return card is None or card.details.get("driver", "") in ("", "iwlwifi")


def full_power_dbm(card: Identity | None, listed_dbm: float | None = None) -> float:
    """A lower listed power is not relied on, because the country can change at any time."""
    usual_dbm = _INTEL_POWER_DBM if may_be_intel(card) else _OTHER_POWER_DBM
    return max(usual_dbm, listed_dbm or 0)


def check_width_of_8260(bandwidth_mhz: int) -> None:
    if bandwidth_mhz > 80:
        raise InputError(f"bandwidth_mhz {bandwidth_mhz}: an 8260 or 8265 ranges at up to 80 MHz")


def check_duration(burst: BurstParameters, limit_s: float, whose: str) -> None:
    schedule = burst.schedule()
    if schedule.duration_s > limit_s:
        raise InputError(
            f"bursts {schedule.bursts}: at a period of {schedule.period_s:g} s they take "
            f"{schedule.duration_s:.1f} s, but {whose} ends a request after {limit_s:g} s; give "
            "fewer bursts or a shorter burst_period_ms"
        )


def initiator_abilities(
    radio: RadioSettings,
    request: SessionRequest,
    card: Identity | None,
    *,
    power_dbm: float,
    takes_retries: bool,
    own_cases: dict[str, bool],
) -> Abilities:
    """mac80211 limits the power only of an interface that has a channel, and this has none.

    `own_cases` are the driver's further cautions, each with whether it applies.
    """
    intel = may_be_intel(card)
    cases = {
        "tx_power_dbm does not apply to this initiator: Linux cannot limit a card that is not "
        f"associated, so it sends at up to {power_dbm:g} dBm.": (
            radio.tx_power_dbm < power_dbm and radio.tx_power_dbm != RadioSettings().tx_power_dbm
        ),
        "Intel's driver ignores burst_duration_us.": (
            intel and request.burst_duration_us is not None
        ),
        "Intel's newer firmware ignores retries, and does not say whether it has.": (
            intel and not takes_retries and request.retries is not None
        ),
        **own_cases,
    }
    return Abilities(
        most_power_dbm=power_dbm,
        full_power_dbm=power_dbm,
        cautions=tuple(caution for caution, applies in cases.items() if applies),
        silence_advice=_SILENCE_ADVICE,
    )
