"""A validation's charts, as Vega-Lite specifications."""

from typing import Any

import altair as alt

from ftm_testbed.analysis.validate.result import Validation
from ftm_testbed.analysis.validate.trials import SHARES
from ftm_testbed.reports.comparisons.charts import distances_chart
from ftm_testbed.reports.comparisons.validation_views import REAL
from ftm_testbed.reports.marks import COLOURS, Figure, chart_of, colour, styled, with_tips

_HELD_OUT = "held-out data"


def validation_figures(result: Validation) -> list[Figure]:
    charts = [
        (
            "ranking",
            "Distance from the held-out errors",
            "Points are Wasserstein distances, and bars reach to their 95 % bounds. The grey tick "
            "is the floor: how far the data that was fitted lies from the data that was held out.",
            _distances(result),
        ),
        (
            "classifier",
            "How easily the sessions are told apart",
            "At an AUC of 0.5 a classifier only guesses, and at 1 it is always right.",
            _aucs(result),
        ),
        (
            "distributions",
            "Distributions",
            "The held-out data of the first round beside each model's replay of it, from 1 to 99 "
            "%. The area between two curves is their distance.",
            _distributions(result),
        ),
    ]
    return [
        Figure(name, title, caption, styled(chart))
        for name, title, caption, chart in charts
        if chart is not None
    ]


def _distances(result: Validation) -> Any:
    records = [
        {
            "row": row.model,
            "apart": row.wasserstein_m,
            "low": row.low_m,
            "high": row.high_m,
            "floor": row.floor_m,
            "agreement": row.agreement,
        }
        for row in result.rows
    ]
    return distances_chart(records, "model", result.tolerance_m).properties(width=760)


def _aucs(result: Validation) -> Any:
    aucs = {**{row.model: row.auc for row in result.rows}, REAL: result.floor_auc}
    records = [
        {"model": name, "auc": auc, "chance": 0.5, "tip": f"{name}: an AUC of {auc:.2f}"}
        for name, auc in aucs.items()
        if auc is not None
    ]
    if not records:
        return None
    scale = alt.Scale(domain=[min([0.4, *filter(None, aucs.values())]), 1], nice=True)
    bars = with_tips(chart_of(records)).mark_bar(color=COLOURS[0], size=12)
    return bars.encode(
        x=alt.X("auc:Q", title="AUC", scale=scale),
        x2="chance:Q",
        y=alt.Y("model:N", title="model", sort=list(aucs)),
    ).properties(width=760)


def _distributions(result: Validation) -> Any:
    shown = {row.model: row._quantiles_m for row in result.rows[: len(COLOURS) - 1]}
    curves = {_HELD_OUT: result._quantiles_m, **shown}
    records = [
        {"capture": name, "x": x, "share": share, "tip": f"{name}: {share:.0%} below {x:.2f} m"}
        for name, quantiles_m in curves.items()
        for x, share in zip(quantiles_m, SHARES.tolist(), strict=True)
    ]
    is_real = alt.FieldEqualPredicate(field="capture", equal=_HELD_OUT)
    base = with_tips(chart_of(records)).encode(
        x=alt.X("x:Q", title=f"{result.quantity} (m)", scale=alt.Scale(zero=False)),
        y=alt.Y("share:Q", title="share of frames below", axis=alt.Axis(format="%")),
        color=colour(list(curves), "errors of"),
    )
    width = alt.when(is_real).then(alt.value(3.5)).otherwise(alt.value(1.3))
    lines = base.mark_line().encode(strokeWidth=width, order="share:Q")
    return (lines + base.mark_circle(size=30, opacity=0.01)).properties(width=900, height=320)
