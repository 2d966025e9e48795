"""Real, local days from a climate model's calendar, or from midnights that are written in UTC."""

from functools import cache

import numpy as np

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.limits import MAX_CELLS

DAY = 86_400
HOUR = 3_600

#: The calendars of the CF conventions.
CALENDARS = (
    *("standard", "gregorian", "proleptic_gregorian", "julian"),
    *("noleap", "365_day", "all_leap", "366_day", "360_day"),
)


def seconds(dates: np.ndarray) -> np.ndarray:
    """Dates as whole seconds since 1970."""
    return dates.astype("datetime64[s]").astype(np.int64)


def months_since_1970(stamps: np.ndarray) -> np.ndarray:
    return stamps.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def month_starts(months: np.ndarray) -> np.ndarray:
    """When each month since 1970 starts, in seconds."""
    return seconds(months.astype("datetime64[M]"))


def days_in(months: np.ndarray, calendar: str = "standard") -> np.ndarray:
    """The length of each month since 1970."""
    real = (month_starts(months + 1) - month_starts(months)) // DAY
    if calendar == "360_day":
        return np.full_like(real, 30)
    february = {"noleap": 28, "365_day": 28, "all_leap": 29, "366_day": 29}.get(calendar, real)
    if calendar == "julian":
        february = 28 + ((months // 12 + 1970) % 4 == 0)
    return np.where(months % 12 == 1, february, real)


def from_model_dates(dates: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As ``to_real_calendar``, for ``cftime`` dates."""
    parts = np.array([(d.year, d.month, d.day, d.hour * HOUR + d.minute * 60 + d.second) for d in dates])
    year, month, day, clock = parts.T
    months = (year - 1970) * 12 + month - 1
    if (month_starts(months + 1) - month_starts(months) == DAY * days_in(months, dates[0].calendar)).all():
        return month_starts(months) + (day - 1) * DAY + clock, values
    return to_real_calendar(months, (day - 1) * DAY + clock, values, dates[0].calendar)


def to_real_calendar(
    months: np.ndarray, within: np.ndarray, values: np.ndarray, calendar: str
) -> tuple[np.ndarray, np.ndarray]:
    """Real stamps in seconds, and ``values`` (time, site) for them. Every month keeps its mean.

    Each value's time is its month since 1970 and the seconds ``within`` it. Monthly values stay as they are,
    and finer ones become daily.
    """
    if len(np.unique(months * 32 * DAY + within)) < len(months):
        raise BasinError("The record has more than one value at one time. Keep one of each.")
    present = np.unique(months)
    if len(present) == len(months):
        return month_starts(months), values
    if len(present) * 31 * values.shape[1] > 5 * MAX_CELLS:
        raise BasinError(
            f"The record may have {5 * MAX_CELLS:,} daily values at most. Take fewer sites or years."
        )
    slot = np.searchsorted(present, months) * 31 + within // DAY
    filled = np.unique(slot)
    if len(filled) > 1 and np.diff(filled).min() > 1:
        raise BasinError(
            f"A record on the {calendar} calendar must be monthly, daily or finer. Take monthly means."
        )
    sums, counts = np.zeros((2, len(present) * 31, values.shape[1]))
    np.add.at(sums, slot, np.nan_to_num(values))
    np.add.at(counts, slot, ~np.isnan(values))
    daily = (sums / np.where(counts > 0, counts, np.nan)).reshape(len(present), 31, -1)
    stamps, flows = [], []
    for start, given, own, real in zip(
        month_starts(present), daily, days_in(present, calendar), days_in(present), strict=True
    ):
        shares = _shares(own, real)
        flows.append(
            np.where(shares @ np.isnan(given[:own]) > 0, np.nan, shares @ np.nan_to_num(given[:own]))
        )
        stamps.append(start + DAY * np.arange(real))
    time, flow = np.concatenate(stamps), np.concatenate(flows)
    known = np.flatnonzero(~np.isnan(flow).all(axis=1))
    span = slice(known[0], known[-1] + 1) if len(known) else slice(None)
    return time[span], flow[span]


@cache
def _shares(own: int, real: int) -> np.ndarray:
    """The share of each of the model's days in each real day of a month.

    A day that the model lacks takes the month's mean. A month with too many days is squeezed.
    """
    if own <= real:
        return np.vstack([np.eye(own), np.full((real - own, own), 1 / own)])
    starts, days = np.arange(real)[:, None] * own, np.arange(own) * real
    return (np.minimum(starts + own, days + real) - np.maximum(starts, days)).clip(0) / own


def is_eve_of_local_day(stamps: np.ndarray, *, in_utc: bool) -> np.ndarray:
    """Which stamps of a daily or monthly record look like the next day's local midnight.

    East of Greenwich that falls on the day before in UTC. Without a mark of UTC, only the hour's shift of
    summer time shows it.
    """
    clock = stamps % DAY
    late = (clock >= 10 * HOUR) & (clock % 900 == 0)
    hours = np.unique(np.where(clock == 0, DAY, clock))
    steady = len(hours) == 1 or (len(hours) == 2 and hours[1] - hours[0] == HOUR)
    if (
        not steady
        or not late.any()
        or len(stamps) < 2
        or np.median(np.diff(np.unique(stamps), append=2**62)) < 0.8 * DAY
    ):
        return np.zeros(len(stamps), dtype=bool)
    # Noon is a usual stamp of a daily mean. New Zealand's midnight differs from it by a southern summer time.
    november_to_march = (stamps / DAY + 50) % 365.2425 < 125
    past_noon = hours[-1] > 12 * HOUR or (len(hours) == 2 and (clock[november_to_march] == hours[0]).any())
    return late & bool(past_noon if in_utc else len(hours) == 2 and hours[0] >= 21 * HOUR)
