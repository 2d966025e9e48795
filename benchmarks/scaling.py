"""How time and memory grow with years and nodes, each at up to ten times its size.

    python benchmarks/scaling.py [PLOT.png]

Each size has its own process. Memory is the peak, less what the process held before it built the model.
"""

import gc
import sys

from common import apart, header, megabytes, random_basin, row, timed

import wrtoolkit as wr
from wrtoolkit.basin.arrays import Arrays
from wrtoolkit.basin.checking.validation import checked_table
from wrtoolkit.basin.options import Options
from wrtoolkit.optimize.methods import Solver
from wrtoolkit.system.stages import staged

BASE = {"nodes": 15, "years": 10}
FACTORS = (1, 3, 10)
MEASURES = ("building", "solving", "memory")


def build(basin):
    gc.collect()  # the last model
    return timed(lambda: Solver(staged(Arrays(checked_table(basin)), Options())))[0]


def measure(size):
    wr.solve(random_basin(2, 3))  # imports
    basin, before = random_basin(2, periods=12, **size), megabytes()
    building = min(build(basin) for _ in range(3))
    gc.collect()
    whole, _ = timed(wr.solve, basin)
    return dict(zip(MEASURES, (building, whole - building, megabytes() - before), strict=True))


def plot(points, path):
    import altair as alt

    def axis(channel, field, title, top):
        ticks = [1, 3, 10, 30][: 3 + (top > 10)]
        scale = alt.Scale(type="log", domain=[1, top], nice=False)
        return channel(f"{field}:Q", title=title, scale=scale, axis=alt.Axis(values=ticks))

    top = max(12, 1.1 * max(point["ratio"] for point in points))
    base = alt.Chart(alt.Data(values=points)).encode(axis(alt.X, "factor", "Size, times the base", 10))
    colours = alt.Scale(range=["#0072B2", "#D55E00"])
    lines = base.mark_line(point=True).encode(
        axis(alt.Y, "ratio", "Cost, times the base", top), alt.Color("grows:N", title="More", scale=colours)
    )
    even = base.mark_line(color="#999", strokeDash=[4, 4]).encode(y="factor:Q")
    panels = (even + lines).properties(width=210, height=210)
    panels.facet(alt.Column("measure:N", title=None, sort=MEASURES)).save(path, scale_factor=1.5)


def main(arguments):
    base, points = apart(measure, BASE), []
    header("size", *MEASURES)
    row("base", f"{base['building']:.2f} s", f"{base['solving']:.1f} s", f"{base['memory']:.0f} MB")
    for grows in BASE:
        for factor in FACTORS:
            found = base if factor == 1 else apart(measure, BASE | {grows: factor * BASE[grows]})
            ratios = {name: found[name] / base[name] for name in MEASURES}
            points += [
                {"grows": grows, "factor": factor, "measure": m, "ratio": r} for m, r in ratios.items()
            ]
        row(f"{factor} times the {grows}", *(f"x {ratio:.1f}" for ratio in ratios.values()))
    for path in arguments:
        plot(points, path)


if __name__ == "__main__":
    main(sys.argv[1:])
