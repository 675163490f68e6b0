"""What a study found, in a sentence or two. Every figure in them is in its tables too."""

from operator import itemgetter

from ftm_sim.studies.setting import Row
from ftm_testbed.phrases import count
from ftm_testbed.reports.studies.columns import amount, cell, having


def _span(rows: list[Row], key: str) -> str:
    """From the least value to the greatest."""
    known = sorted(row[key] for row in rows if row[key] is not None)
    if not known or cell(key, known[0]) == cell(key, known[-1]):
        return amount(key, known[0] if known else None)
    return f"{cell(key, known[0])} to {amount(key, known[-1])}"


def _change(rows: list[Row], key: str) -> str:
    return f"from {amount(key, rows[0][key])} to {amount(key, rows[-1][key])}"


def ranging(rows: list[Row]) -> str:
    plain, faded = (_span(having(rows, scenario=name), "std_m") for name in ("S1", "S4"))
    return (
        f"The error of one frame has a spread of {plain} with noise alone, and of {faded} with "
        "multipath, path loss and fading."
    )


def localization(rows: list[Row]) -> str:
    plain, faded = (having(rows, scenario=name, method="mean") for name in ("S1", "S4"))
    first, last = (
        f"{count(row['rangings'], 'ranging')} at each of {row['positions']} positions"
        for row in (plain[0], plain[-1])
    )
    return (
        f"Between {first} and {last}, the median error goes {_change(plain, 'median_m')} with "
        f"noise alone, and {_change(faded, 'median_m')} with multipath, path loss and fading."
    )


def parameters(rows: list[Row]) -> str:
    at_rest, moving = (
        having(rows, parameter="burst_exponent", mobility=name) for name in ("fixed", "brownian")
    )
    return (
        f"Between {2 ** at_rest[0]['value']} and {2 ** at_rest[-1]['value']} bursts, a session's "
        f"error goes {_change(at_rest, 'error_m')} at rest, and {_change(moving, 'error_m')} in "
        f"Brownian motion. Its channel time goes {_change(at_rest, 'channel_ms')}."
    )


def adaptive(rows: list[Row]) -> str:
    versions = {row["version"]: having(rows, version=row["version"]) for row in rows}

    def least(key: str) -> tuple[str, str]:
        name = min(versions, key=lambda name: sum(row[key] for row in versions[name]))
        return name, _span(versions[name], key)

    (closest, area), (thriftiest, time) = least("tracking_area_m_s"), least("channel_s")
    other = "" if closest == thriftiest else f"the policy {thriftiest} "
    return (
        f"Over all pauses together, the policy {closest} has the least tracking area ({area}), "
        f"and {other}takes the least channel time ({time})."
    )


def broadcast(rows: list[Row]) -> str:
    at = max(range(0, len(rows), 2), key=lambda at: rows[at]["edges"])
    pairwise, shared = rows[at : at + 2]
    ours, theirs = (
        f"{count(row['messages'], 'message')} and {amount('completion_ms', row['completion_ms'])}"
        for row in (shared, pairwise)
    )
    which = "the largest network" if len(rows) > 2 else "this network"
    said = (
        f"In {which}, with {shared['nodes']} nodes and {count(shared['edges'], 'edge')}, "
        f"broadcast takes {ours}, and unicast {theirs}."
    )
    if shared["pairs_without_range"] or pairwise["pairs_without_range"]:
        said += (
            f" Broadcast leaves {count(shared['pairs_without_range'], 'pair')} without a range, "
            f"and unicast {pairwise['pairs_without_range']:,}."
        )
    return said


def passive(rows: list[Row]) -> str:
    fixes = having(rows, part="positions", noise="model", dimensions=2, initiator="known")
    [fix] = having(fixes, clocks="compensated")
    most = max(having(rows, part="airtime"), key=itemgetter("stations"))
    passive, active = (
        amount(key, most[key]) for key in ("passive_airtime_ms", "active_airtime_ms")
    )
    return (
        "With the model's noise, a known initiator and compensated clocks, a listener in 2D has a "
        f"median error of {amount('median_m', fix['median_m'])}. For {most['stations']} stations, "
        f"listening takes {passive} of airtime, and ranging {active}."
    )


def scenario(rows: list[Row]) -> str:
    sessions, failed = (sum(row[key] for row in rows) for key in ("sessions", "failed"))
    said = f"Of {count(sessions, 'session')}, {failed or 'none'} failed."
    if heard := [row for row in rows if row["mean_m"] is not None]:
        whose = "The mean error" if len(heard) == 1 else "A pair's mean error"
        said += f" {whose} is {_span(heard, 'mean_m')}."
    return said
