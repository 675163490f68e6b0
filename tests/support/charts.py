"""Read the numbers back out of a figure."""

import numpy as np
import pytest


def named(figures):
    return {figure.name: figure for figure in figures}


def drawn(figure):
    """Return the records behind the figure's topmost marks, which are those with tooltips."""
    part, data = figure.spec, None
    while True:
        data = part.get("data", data)
        if "spec" not in part and "layer" not in part:
            assert part["encoding"]["tooltip"]["field"] == "tip"
            return data.get("values") or figure.spec["datasets"][data["name"]]
        part = part["spec"] if "spec" in part else part["layer"][-1]


def number(cell):
    return float(cell.replace(",", ""))


def near(cell):
    """What rounds to the cell."""
    return pytest.approx(number(cell), abs=0.51 * 10 ** -len(cell.partition(".")[2]) + 1e-4)


def assert_table_agrees(figure):
    points = drawn(figure)
    rows = [dict(zip(figure.table.headers, row, strict=True)) for row in figure.table.rows]
    if figure.name == "error-cdf":
        for row in rows:
            own = {
                one["share"]: one["x"]
                for one in points
                if one["capture"] == next(iter(row.values()))
            }
            assert all(own[share] == near(row[f"{share} % within m"]) for share in (50, 90, 99))
    elif figure.name == "sessions":
        for row in rows:
            own_m = np.array([one["value"] for one in points if one["panel"] == row["panel"]])
            assert (own_m.mean(), own_m.std(ddof=1)) == (near(row["mean m"]), near(row["std m"]))
    elif figure.name.endswith("-distribution"):
        for row in rows:
            own = [one for one in points if one["capture"] == row["capture"]]
            below = np.cumsum([one["share"] for one in own])
            middle = own[np.searchsorted(below, 50)]
            width_m = middle["end"] - middle["x"]
            assert 98.9 < below[-1] < 100.1
            assert middle["x"] - width_m < number(row["median m"]) < middle["end"] + width_m
    elif "50 % m" in figure.table.headers:
        cells = [row[f"{share} % m"] for row in rows for share in (5, 50, 95)]
        assert [one["x"] for one in points] == list(map(near, cells))
    else:
        tips = {"\n".join(f"{k}: {v}" for k, v in row.items() if v != "-"): row for row in rows}
        for point in points:
            _assert_row_agrees(point, tips[point["tip"]], figure.table.headers)


def _assert_row_agrees(point, row, headers):
    if "mean range m" in row:
        assert (point["x"], point["mean"]) == (near(row["true m"]), near(row["mean range m"]))
    elif "ideal" in point:
        assert point["value"] == near(row.get("RMS error m") or row["scatter m"])
    elif "mean" in point:
        mean, _, std = row[headers[-1]].partition(" ± ")
        assert point["mean"] == near(mean)
        if std and "high" in point:
            assert (point["high"] - point["low"]) / 2 == near(std)
    else:
        ends = [point[end] for end in ("y", "low", "high") if end in point]
        assert ends == [near(row[header]) for header in headers[-len(ends) :]]
