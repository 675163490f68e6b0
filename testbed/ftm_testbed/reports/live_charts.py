"""The live view's charts. Each reads the data set "live", which the page fills."""

import altair as alt

from ftm_testbed.reports.marks import (
    Figure,
    colour,
    histograms,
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
        color=colour(budgeted),
    )
    budget = by_attenuation.transform_filter(alt.datum.capture == budgeted[1]).mark_line(
        strokeWidth=1.5
    )
    rssi = by_attenuation.transform_filter(alt.datum.capture == budgeted[0]).mark_circle(
        size=50, opacity=1
    )
    charts = [
        (
            "rssi",
            "RSSI against attenuation",
            "It should fall 1 dB for each. Where it levels off, signal leaks round the attenuator.",
            budget + rssi,
        ),
        (
            "errors",
            "Error against power",
            "Means, in a band of one standard deviation.",
            means_in_a_band(power_base(chart, modelled[:1]), modelled[:1], "error (m)"),
        ),
        (
            "histogram",
            "The current point",
            "Its latest frames.",
            histograms(chart, modelled, "error (m)"),
        ),
    ]
    return [
        Figure(name, title, caption, styled(one.properties(width=300, height=220)))
        for name, title, caption, one in charts
    ]
