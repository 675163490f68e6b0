"""The live view's charts. Each reads the data set "live", which the page fills."""

from typing import Any

import altair as alt

from ftm_testbed.reports.marks import (
    COLOURS,
    Figure,
    colour,
    histograms,
    lines_with_dots,
    means_in_a_band,
    power_base,
    styled,
)


def live_figures() -> list[Figure]:
    chart, budgeted, modelled = (
        alt.Chart(alt.NamedData("live")),
        ["measured", "link budget"],
        ["measured", "model"],
    )
    by_attenuation = chart.encode(
        x=alt.X("attenuation:Q", title="attenuation (dB)", scale=alt.Scale(zero=False, padding=12)),
        y=alt.Y("rssi:Q", title="RSSI (dBm)", scale=alt.Scale(zero=False)),
        color=colour(budgeted, "RSSI"),
    )
    budget = by_attenuation.transform_filter(alt.datum.capture == budgeted[1]).mark_line(
        strokeWidth=1.5
    )
    rssi = by_attenuation.transform_filter(alt.datum.capture == budgeted[0]).mark_circle(
        size=50, opacity=1
    )
    by_power = power_base(chart, modelled[:1]).encode(color=alt.value(COLOURS[0]))
    by_time = chart.encode(x=alt.X("minutes:Q", title="time since the first session (min)"))
    charts = [
        (
            "time-error",
            "Error over time",
            "Each dot is the mean of a stretch of time, at whatever settings were in force.",
            _over_time(by_time, {"error": "sweep"}, "error (m)"),
        ),
        (
            "time-change",
            "Drift",
            "Each point's error, less its error at the first visit. Without drift it stays level.",
            _over_time(by_time, {"change": "sweep", "reference": "reference"}, "change (m)"),
        ),
        (
            "time-range",
            "Range over time",
            "Each dot is the mean of a stretch of time. The true distance is unknown.",
            _over_time(by_time, {"range": "sweep"}, "range (m)"),
        ),
        (
            "time-rssi",
            "RSSI over time",
            "Each dot is the mean of a stretch of time.",
            _over_time(by_time, {"rssi": "sweep"}, "RSSI (dBm)"),
        ),
        (
            "time-failed",
            "Failures over time",
            "The share of sessions that failed in each stretch of time.",
            by_time.mark_line(point=alt.OverlayMarkDef(color=COLOURS[0]), color=COLOURS[0]).encode(
                y=alt.Y(
                    "failed:Q",
                    title="failed sessions",
                    scale=alt.Scale(domain=[0, 1]),
                    axis=alt.Axis(format="%", tickCount=5),
                )
            ),
        ),
        (
            "rssi",
            "RSSI against attenuation",
            "RSSI should fall by 1 dB for each dB of attenuation. Where it levels off, signal "
            "leaks round the attenuator.",
            budget + rssi,
        ),
        (
            "errors",
            "Error against power",
            "Means, in a band of one standard deviation.",
            means_in_a_band(by_power, modelled[:1], "error (m)"),
        ),
        (
            "histogram",
            "The current point",
            "The errors of its latest frames.",
            histograms(chart, modelled, "error (m)"),
        ),
    ]
    return [
        Figure(name, title, caption, styled(one.properties(width=300, height=200)))
        for name, title, caption, one in charts
    ]


def _over_time(by_time: alt.Chart, series: dict[str, str], title: str) -> Any:
    """`series` gives a name to each field that is drawn."""
    names = list(series.values())
    base = (
        by_time.transform_fold(list(series), as_=["field", "value"])
        .transform_filter("isValid(datum.value)")
        .transform_calculate(capture=f"{series}[datum.field]")
        .encode(
            y=alt.Y("value:Q", title=title, scale=alt.Scale(zero=False, padding=8)),
            color=colour(names, "sessions") if len(names) > 1 else alt.value(COLOURS[0]),
        )
    )
    return lines_with_dots(base, names)
