"""Put a comparison's outcome in plain words."""

from ftm_testbed.analysis.compare.differences import FEWEST_SESSIONS
from ftm_testbed.analysis.compare.result import Row, Sessions, Verdict

_MOST_LEVELS_NAMED = 5


def overall_verdict(overall: Row, levels: list[Row]) -> Verdict:
    differs = any(row.verdict == "different" for row in (overall, *levels))
    return "different" if differs else overall.verdict


def summarise(
    overall: Row, levels: list[Row], sessions: Sessions, resolution_m: float | None
) -> str:
    """`resolution_m` is the overall difference in bias that would just have been noticed."""
    match overall_verdict(overall, levels):
        case "inconclusive":
            return (
                f"There is too little to judge: each capture needs {FEWEST_SESSIONS} sessions with "
                "frames. `testbed info` says what a capture lacks."
            )
        case "different":
            return " ".join(
                ["The captures differ.", *_findings(overall, levels, sessions), _size(overall)]
            ).strip()
    judged = sum(row.verdict != "inconclusive" for row in levels)
    where = f", overall or at any of {judged} power levels" if judged > 1 else ""
    return (
        "The captures cannot be told apart: no difference in bias, spread, shape, sessions or "
        f"failure rate stands out from chance{where}. {_size(overall)} "
        f"An overall shift of less than {resolution_m:.2f} m could have gone unnoticed."
    )


def _size(overall: Row) -> str:
    if overall.distances is None or overall.noise_floor is None:
        return ""
    return (
        f"Their distributions are {overall.distances.wasserstein_m:.2f} m apart (Wasserstein), and "
        f"two halves of A are typically {overall.noise_floor.wasserstein_m:.2f} m apart."
    )


def _findings(overall: Row, levels: list[Row], sessions: Sessions) -> list[str]:
    findings = [f"Overall, {_describe(overall, sessions)}."] if overall.differences else []
    differing = [row for row in levels if row.differences]
    if differing and (len(levels) > 1 or not findings):
        if len(differing) > 1:
            more = len(differing) - _MOST_LEVELS_NAMED
            names = ", ".join(row.label for row in differing[:_MOST_LEVELS_NAMED])
            rest = f" and {more} more" if more > 0 else ""
            findings.append(f"{len(differing)} of {len(levels)} levels differ: {names}{rest}.")
        worst = max(differing, key=lambda row: row.distances.wasserstein_m if row.distances else 0)
        findings.append(f"At {worst.label}, {_describe(worst, sessions)}.")
    if list(overall.differences) == ["classifier"] and not differing:
        findings.append(
            "Nothing else stands out: not the bias, the spread, the correlation or the failures."
        )
    return findings


def _describe(row: Row, sessions: Sessions) -> str:
    a, b, phrases = row.a, row.b, []
    if "bias" in row.differences and row.bias_difference_m is not None:
        shift_m = row.bias_difference_m.value
        phrases.append(f"B reads {abs(shift_m):.2f} m {'longer' if shift_m > 0 else 'shorter'}")
    if "spread" in row.differences:
        phrases.append(f"B scatters by {b.std_m:.2f} m against A's {a.std_m:.2f} m")
    if "shape" in row.differences:
        phrases.append("the distributions have different shapes")
    if "failure rate" in row.differences:
        phrases.append(
            f"{b.failure_rate:.0%} of B's sessions fail against {a.failure_rate:.0%} of A's"
        )
    one, other = sessions.a, sessions.b
    if "spread within sessions" in row.differences and one and other:
        phrases.append(
            f"a typical session scatters by {other.within_std_m:.2f} m in B against "
            f"{one.within_std_m:.2f} m in A"
        )
    if "correlation" in row.differences and one and other:
        phrases.append(
            f"neighbouring frames correlate by {other.autocorrelation[0]:z.2f} in B against "
            f"{one.autocorrelation[0]:z.2f} in A"
        )
    if "classifier" in row.differences and sessions.classifier:
        phrases.append(f"a classifier tells {sessions.classifier.accuracy:.0%} of sessions apart")
    return ", and ".join(phrases)
