"""From readings to a record in m3/s on a regular time axis."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wrtoolkit.basin import limits
from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.wording import listed
from wrtoolkit.files.figures import is_number
from wrtoolkit.files.grid import Grid, column_letters
from wrtoolkit.files.records import dates
from wrtoolkit.files.records.layouts import FlowOptions
from wrtoolkit.files.records.readings import Readings
from wrtoolkit.hydrology.calendars import DAY, is_eve_of_local_day, month_starts, months_since_1970, seconds

_REGIME = 24  # equal intervals in a row that show a logger's setting, and not a few lost readings


@dataclass(frozen=True)
class TimeStep:
    """A number of seconds, or of calendar months. ``phase`` places the steps, in the same unit."""

    size: int
    calendar: bool = False
    phase: int = 0

    @property
    def name(self) -> str:
        if self.calendar:
            return "month" if self.size == 1 else "year"
        names = (("day", DAY), ("hour", 3600), ("minute", 60), ("second", 1))
        name, count = next((name, self.size // size) for name, size in names if self.size % size == 0)
        return name if count == 1 else f"{count} {name}s"

    def index(self, time: np.ndarray) -> np.ndarray:
        return ((months_since_1970(time) if self.calendar else time) - self.phase) // self.size

    def start(self, index: np.ndarray) -> np.ndarray:
        at = index * self.size + self.phase
        return month_starts(at) if self.calendar else at


def _step(time: np.ndarray, said: str | None) -> TimeStep | None:
    """The step of one site's record; None for a lone reading."""
    if said:
        return {"year": TimeStep(12, True), "month": TimeStep(1, True), "day": TimeStep(DAY)}[said]
    time = np.unique(time)
    intervals = np.diff(time)
    if not len(intervals):
        return None
    if np.median(intervals) < 0.8 * DAY:
        return _within_the_day(intervals)
    days = np.unique(time // DAY)
    months = months_since_1970(days * DAY)
    day_of_month = days - month_starts(months) // DAY + 1
    at_end = (months_since_1970((days + 1) * DAY) > months) | ((day_of_month == 28) & (months % 12 == 1))
    alike = at_end.all() or np.ptp(day_of_month) <= 2 or (at_end | (day_of_month == 1)).all()
    if len(days) > 1 and alike and (np.diff(months) > 0).all() and np.diff(days).min() >= 28:
        if np.ptp(months % 12) == 0 and len(days) > 2:
            # A year that is stamped at the end of a month ends there.
            return TimeStep(12, True, int(months[0] + at_end.all()) % 12)
        return TimeStep(1, True)
    if len(days) > 3 and np.gcd.reduce(np.diff(days)) == 7:
        return TimeStep(7 * DAY, phase=int(days[0] % 7) * DAY)
    return TimeStep(DAY)


def _within_the_day(intervals: np.ndarray) -> TimeStep:
    """The longest interval at which the gauge was ever read steadily; a day if it never was."""
    sizes, counts = np.unique(intervals, return_counts=True)
    usual = int(sizes[counts.argmax()])
    if counts.max() < 0.4 * len(intervals) or DAY % usual:
        return TimeStep(DAY)
    edges = np.flatnonzero(np.diff(intervals, prepend=0, append=0))
    steady = intervals[edges[:-1][np.diff(edges) >= _REGIME]]
    return TimeStep(int(max([usual, *steady[DAY % steady == 0]])))


def _joined(parts: list[Readings], name: str) -> np.ndarray:
    return np.concatenate([getattr(part, name) for part in parts])


def _to_local_time(parts: list[Readings], options: FlowOptions) -> None:
    """Move one site's stamps onto the day that each value belongs to."""
    time = _joined(parts, "time")
    closing = np.concatenate([np.zeros(len(p.time), bool) if p.closing is None else p.closing for p in parts])
    distinct = np.unique(time)
    within_days = len(distinct) > 1 and np.median(np.diff(distinct)) < 0.8 * DAY
    # Hours that run up to 24:00 each close their step.
    closing = np.full(len(time), closing.any()) if within_days else closing
    offset = _joined(parts, "offset")
    if options.timezone and not parts[0].step:
        universal = time - offset
        index = pd.DatetimeIndex(universal.astype("datetime64[s]"), tz="UTC")
        time = seconds(index.tz_convert(options.timezone).tz_localize(None).values)
        offset = time - universal
    elif not closing.any() and (eve := is_eve_of_local_day(time, in_utc=parts[0].in_utc)).any():
        first = np.datetime_as_string(time[eve][:1].astype("datetime64[s]"), "m")[0].replace("T", " ")
        options.doubts.append(
            f"Stamps such as {first} look like local midnight written in UTC, so each was read as the next "
            "day. Give the gauge's zone, such as timezone='Europe/Zurich', or timezone='UTC' if not."
        )
        time = np.where(eve, (time // DAY + 1) * DAY, time)
    cuts = np.cumsum([len(part.time) for part in parts])[:-1]
    for part, own, ahead in zip(parts, np.split(time - closing, cuts), np.split(offset, cuts), strict=True):
        part.time, part.offset = own, ahead


def to_record(
    grid: Grid, readings: list[Readings], options: FlowOptions
) -> tuple[np.ndarray, list[str], np.ndarray, str]:
    """The times, the sites, flows by time and site, and the name of the step."""
    sites: dict[str, list[Readings]] = {}
    for part in readings:
        if len(part.time):
            sites.setdefault(part.site, []).append(part)
    if not any(np.isfinite(part.value).any() for part in readings):
        raise BasinError(f"{grid.name} has dates but not one value of flow. Check the download.")
    for parts in sites.values():
        _to_local_time(parts, options)
    step = _common_step(grid, sites)
    if not step.calendar and step.size < DAY:
        # Summer time would repeat one hour a year and skip another.
        standard = min(part.offset.min() for parts in sites.values() for part in parts)
        for part in readings:
            part.time = part.time - (part.offset - standard)
    ends = np.array([[p.time.min(), p.time.max()] for parts in sites.values() for p in parts])
    first, last = step.index(np.array([ends.min(), ends.max()]))
    if (last - first + 1) * len(sites) > limits.MAX_CELLS:
        span = " to ".join(str(np.datetime64(int(time), "s"))[:10] for time in (ends.min(), ends.max()))
        raise BasinError(
            f"{grid.name} is too large: {len(sites):,} site(s) from {span} by the {step.name} are over the "
            f"limit of {limits.MAX_CELLS:,} values. Check those two dates, or split the file."
        )
    flows = np.full((last - first + 1, len(sites)), np.nan)
    for position, parts in enumerate(sites.values()):
        time, value = _one_a_time(grid, parts, step, options)
        index = step.index(time) - first
        counts = np.bincount(index, minlength=len(flows))
        np.divide(np.bincount(index, value, len(flows)), counts, out=flows[:, position], where=counts > 0)
        if counts.max() > 1:
            options.remarks.append(f"Readings within one step ({step.name}) were averaged.")
    if (filled := int(np.isfinite(flows).any(axis=1).sum())) > 2 and filled < len(flows) / 8:
        options.doubts.append(
            f"Only {filled:,} of its {len(flows):,} steps ({step.name}) have a flow, and the rest are gaps. "
            "Look for a mistyped date; single gaugings and peaks are not a record of mean flow."
        )
    times = step.start(np.arange(first, last + 1)).astype("datetime64[s]")
    # Nanoseconds, which every version of pandas and xarray takes, reach only from 1678 to 2261.
    if np.datetime64("1678") < times[0] and times[-1] < np.datetime64("2262"):
        times = times.astype("datetime64[ns]")
    return times, list(sites), flows, step.name


def _common_step(grid: Grid, sites: dict[str, list[Readings]]) -> TimeStep:
    steps = {site: _step(_joined(parts, "time"), parts[0].step) for site, parts in sites.items()}
    known = {step: site for site, step in steps.items() if step}
    if len(known) <= 1:
        return next(iter(known), TimeStep(DAY))
    if not any(step.calendar for step in known):
        return TimeStep(min(DAY, max(step.size for step in known)))
    (one, its), (other, others) = list(known.items())[:2]
    raise BasinError(
        f"{grid.name}: {its!r} is recorded by the {one.name} and {others!r} by the {other.name}. "
        "Put them in separate files."
    )


def _check_volume(grid: Grid, part: Readings, step: TimeStep, options: FlowOptions) -> None:
    """A volume is a flow only once it is known how long it takes to pass."""
    volume = part.stated.text if part.stated and part.stated.kind == "volume" else None
    given = options.units
    if volume and not given:
        cure = f"{volume}/{step.name}" if " " not in step.name else volume
        caution = f" ({volume}/month is only for monthly values)" if step.name == "day" else ""
        raise BasinError(
            f"{grid.name} is in {volume!r}, a volume, and names no unit of flow. If each value is the volume "
            f"that passed in its {step.name}, give units={cure!r}{caution}."
        )
    if not given or given.kind != "flow" or part.unit is not given:
        return
    if given.per == "month" and step.name == "year":
        raise BasinError(
            f"{grid.name} has one value a year, but units={given.text!r} is a volume a month. "
            f"Give the volume of a year, as in units='{volume or 'hm3'}/year'."
        )
    if volume and (given.per or "day") != step.name and (given.per or step.calendar):
        options.doubts.append(
            f"It has a volume for each {step.name}, but units={given.text!r}, which was used. "
            f"If each value is all that passed in its {step.name}, give units={volume!r}."
        )


def _in_m3_per_s(grid: Grid, part: Readings, step: TimeStep, options: FlowOptions) -> np.ndarray:
    _check_volume(grid, part, step, options)
    if part.unit.per == "month" and step.name == "year":
        part = replace(part, unit=replace(part.unit, size=12 * part.unit.size, per="year"))
    if part.unit.kind == "volume":
        index = step.index(part.time)
        distinct = np.unique(index)
        if (
            len(distinct) < len(np.unique(part.time))
            or np.median(np.diff(distinct, append=distinct[-1] + 1)) > 1
        ):
            raise BasinError(
                f"{grid.name}: the dates are uneven, so what time each volume covers cannot be told. "
                f"Give it, as in units='{part.unit.text}/day'."
            )
        span = step
    elif part.unit.per == "month":
        span = TimeStep(1, True)
    elif part.unit.per == "year":
        span = step if step.calendar and step.size == 12 else TimeStep(12, True)
    else:
        return part.value * part.unit.size
    index = span.index(part.time)
    return part.value * part.unit.size / (span.start(index + 1) - span.start(index))


def _one_a_time(
    grid: Grid, parts: list[Readings], step: TimeStep, options: FlowOptions
) -> tuple[np.ndarray, np.ndarray]:
    """A site's flows without its gaps and repeats."""
    value = np.concatenate([_in_m3_per_s(grid, part, step, options) for part in parts])
    time, rank = _joined(parts, "time"), _joined(parts, "rank")
    keep = ~np.isnan(value)
    if rank.any():
        days, which = np.unique(time // DAY, return_inverse=True)
        best = np.zeros(len(days), dtype=rank.dtype)
        np.maximum.at(best, which, rank)
        keep &= rank == best[which]
    order = np.flatnonzero(keep)
    order = order[np.argsort(time[order], kind="stable")]
    time, value = time[order], value[order]
    if not len(time):
        return time, value
    again = np.diff(time) == 0
    clash = again & ~np.isclose(value[1:], value[:-1], rtol=1e-9, atol=0)
    if clash.any() and options.repeated is None:
        at = int(clash.argmax())
        rows, columns = (_joined(parts, name)[order[at : at + 2]].tolist() for name in ("row", "column"))
        when = str(np.datetime64(int(time[at]), "s")).removesuffix("T00:00:00")
        cure = "Delete one, or give repeated='first', 'last' or 'mean'."
        when = when.removesuffix("T23:59:59")
        if min(rows) < 0:
            raise BasinError(f"{grid.name} has two different flows for {when}. {cure}")
        if labels := _differing_labels(grid, rows, columns):
            cure = (
                f"The rows also differ in {labels}. If that tells sites or quantities apart, head its column "
                "'site' or 'parameter'. If not, delete one row, or give repeated='first', 'last' or 'mean'."
            )
        raise grid.error(
            rows[1],
            columns[1],
            f"{when} is given as {grid.text(rows[1], columns[1])} here and as "
            f"{grid.text(rows[0], columns[0])} "
            f"in {grid.where(rows[0], columns[0])}. {cure}",
        )
    starts = np.flatnonzero(np.concatenate([[True], ~again]))
    ends = np.append(starts[1:], len(time))
    if options.repeated == "mean":
        return time[starts], np.add.reduceat(value, starts) / (ends - starts)
    return time[starts], value[ends - 1 if options.repeated == "last" else starts]


def _differing_labels(grid: Grid, rows: list[int], flows: list[int]) -> str:
    """The names in which two rows differ. A letter or two is only a flag."""
    pairs = {
        at: [grid.text(row, at) for row in rows] for at in range(min(grid.width, 100)) if at not in flows
    }
    return listed(
        f"column {column_letters(at)} ({one!r} and {other!r})"
        for at, (one, other) in pairs.items()
        if one != other and min(len(one), len(other)) > 2 and not (is_number(one) or dates.written(one))
    )
