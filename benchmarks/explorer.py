"""The time from a slider's move to new chart data, against solving the same basin afresh.

    python benchmarks/explorer.py [EXAMPLE ...]

Each move is timed in the kernel, from setting the slider until the new rows are handed to the browser.
The gain and the IRR follow after a second solve. An example with a record is explored on its mean year.
"""

import contextlib
import sys
import time

import ipywidgets
import numpy as np

import wrtoolkit as wr

MOVES = 30
SLIDERS = ("discount_rate", "energy_price", "firm_power_price", "inflow_scale")
TARGET = 0.250


def charts_of(widget):
    """The widget that holds the charts' rows, found as the browser finds it."""
    if widget.has_trait("grid_id"):
        return ipywidgets.widget_serialization["from_json"](f"IPY_MODEL_{widget.grid_id}", None)
    return next(filter(None, map(charts_of, getattr(widget, "children", ()))), None)


def move_to(explorer, slider, value):
    slider.value = value
    with contextlib.suppress(wr.InfeasibleError):
        _ = explorer.result  # waits for the solve and the gain


def time_moves(explorer, slider, values):
    charts, drawn, seconds = charts_of(explorer), [], []

    def note(_):
        drawn.append(time.perf_counter())

    charts.observe(note, "rows")
    for value in values:
        drawn.clear()
        started = time.perf_counter()
        move_to(explorer, slider, value)
        ended = time.perf_counter()
        # An infeasible setting draws no rows.
        seconds.append((min([*drawn, ended]) - started, ended - started))
    charts.unobserve(note, "rows")
    return seconds


def main(examples):
    columns = ["basin", "move", "median, ms", "95th percentile, ms", "within 250 ms"]
    columns += ["times a fresh solve's speed", "median with the gain, ms"]
    print(f"| {' | '.join(columns)} |\n{'|---' * len(columns)}|")
    random = np.random.default_rng(0)
    for name in examples:
        basin = wr.example(name)
        basin = wr.hydrology.mean_year(basin) if "year" in basin.dims else basin
        explorer = wr.explore(basin)
        started = time.perf_counter()
        wr.solve(basin)
        fresh = time.perf_counter() - started
        for move in ("drag", "jump"):
            seconds = []
            for slider in (c for key, c in explorer.controls.items() if key.startswith(SLIDERS)):
                start = slider.value
                dragged = start + slider.step * np.arange(1, MOVES + 1)
                jumped = random.uniform(max(slider.min, start / 2), slider.max, MOVES)
                seconds += time_moves(explorer, slider, dragged if move == "drag" else jumped)
                move_to(explorer, slider, start)
            seconds, with_gain = np.transpose(seconds)
            median, high = np.percentile(seconds, [50, 95])
            within = np.mean(seconds <= TARGET)
            figures = f"{1000 * median:.0f} | {1000 * high:.0f} | {within:.0%} | {fresh / median:.1f}"
            print(f"| {name} | {move} | {figures} | {1000 * np.median(with_gain):.0f} |")


if __name__ == "__main__":
    main(sys.argv[1:] or ["carrenleufu"])
