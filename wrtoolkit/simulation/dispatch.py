"""Which plant runs, and who buys its energy, once the water has been released.

Merit order alone can strand energy: a plant that reaches two markets may fill the one that another plant
depends on. So unless every plant reaches every market in all hours, each period is a small linear program.
It has no bearing on any other, and many are solved as one.
"""

import numpy as np
from scipy import optimize, sparse

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import HYDROPOWER
from wrtoolkit.simulation.works import Works
from wrtoolkit.system import physics

#: The variables that are solved for at once.
_BATCH = 5000

#: Energy that just covers its cost is made, and sold in a market that pays no less than the plant's price.
_TIE = 1e-6


def needed(b: Arrays, works: Works) -> bool:
    """Whether there is any choice: a market, or energy that costs more than it earns."""
    if not works.capacity[:, HYDROPOWER].any():
        return False
    if works.options.least_cost:
        return bool(b["energy_cost"].any())
    selling = np.isfinite(b["market_price"]).any()
    return bool(selling or (b["energy_cost"].any() and (b["energy_cost"] > b["energy_price"]).any()))


def dispatch(
    b: Arrays, works: Works, possible: np.ndarray, firm_power: np.ndarray, system_firm_power: float
) -> tuple[np.ndarray, np.ndarray]:
    """The energy that is made, out of what is ``possible``, and the sales to each market.

    Promises of firm power are kept as far as the water allows, even at a loss.
    """
    plants, least_cost = np.flatnonzero(works.capacity[:, HYDROPOWER]), works.options.least_cost
    if not least_cost and (found := _merit_order(b, plants, possible, firm_power, system_firm_power)):
        return found

    def cells(values: np.ndarray) -> np.ndarray:
        """By (trace and step, plant, ...), or with one row for an input that has no node."""
        values = values[:, plants] if values.shape[1] == b.shape[1] else values
        return np.moveaxis(values, 2, 1).reshape(-1, values.shape[1], *values.shape[3:])

    most, per_gwh = cells(possible), cells(physics.dependable_power(b, np.ones(b.shape)))
    price = cells(b["energy_price"]) * (not least_cost)
    market_price, hours, demand = (cells(b[f"market_{name}"])[:, :1] for name in ("price", "hours", "demand"))
    reachable = b["sells_to"][plants] & np.isfinite(market_price) & (not least_cost)
    own = np.divide(firm_power[plants], per_gwh, out=np.zeros(most.shape), where=per_gwh > 0)
    peak = cells(physics.peak_energy_per_mw(b) * works.capacity[:, HYDROPOWER, None])
    wanted = np.minimum(cells(b["energy_demand"])[:, 0, None] * least_cost, most.sum(axis=1, keepdims=True))
    thermal = cells(b["thermal_energy_cost"])[:, 0]

    # A period's variables are each plant's energy, each plant's sales to each market, and thermal energy.
    count, markets = reachable.shape[1:]
    made = np.arange(count)
    sold, fuel = count + np.arange(count * markets).reshape(count, markets), count * (markets + 1)
    gain, low, high = np.zeros((3, len(most), fuel + 1))
    gain[:, made] = price - cells(b["energy_cost"]) + _TIE
    gain[:, sold] = or_zero(market_price - price[..., None]) + _TIE
    gain[:, fuel], high[:, fuel] = -or_zero(thermal), wanted[:, 0] * np.isfinite(thermal)
    low[:, made], high[:, made], high[:, sold] = np.minimum(own, most), most, reachable * most[..., None]
    # Each family of rows: its columns by (row, term), their coefficients, and its limits by (period, row).
    rows: list[tuple[np.ndarray, ...]] = [
        (np.c_[made, sold], np.r_[-1.0, np.ones(markets)], np.zeros(most.shape)),
        (sold.T, np.ones(1), np.fmin(demand[:, 0], most.sum(axis=1, keepdims=True))),
        (
            np.repeat(sold, markets, axis=0),
            np.tile(hours[:, 0, None, :] <= hours[:, 0, :, None], (1, count, 1)),
            (hours * peak[..., None]).reshape(len(most), -1),
        ),
        (made[None], -per_gwh[:, None], -np.minimum(system_firm_power, (per_gwh * most).sum(1))[:, None]),
        (np.r_[made, fuel][None], -np.ones(1), -wanted),
    ]
    x, size = np.empty(gain.shape), max(_BATCH // gain.shape[1], 1)
    for first in range(0, len(x), size):
        part = slice(first, first + size)
        x[part] = _maximum(gain[part], low[part], high[part], rows, part)

    energy, sales = possible.copy(), np.zeros((*b.shape, markets))
    x = x.reshape(b.shape[0], b.shape[2], -1)
    energy[:, plants], sales[:, plants] = np.moveaxis(x[..., made], 1, 2), np.moveaxis(x[..., sold], 1, 2)
    return energy, sales


def _merit_order(
    b: Arrays, plants: np.ndarray, possible: np.ndarray, firm_power: np.ndarray, system_firm_power: float
) -> tuple[np.ndarray, np.ndarray] | None:
    """The same answer with no linear program, in the two cases that allow it: or else None.

    With no market, each plant decides alone. Plants that always pay their way, and differ in nothing that
    a market sees, sell as one: to the dearest market first, each in proportion to its energy.
    """
    price, market_price = b["energy_price"][:, plants], b["market_price"][:, 0]
    pays, sales = b["energy_cost"] <= b["energy_price"] + _TIE, np.zeros((*b.shape, b["sells_to"].shape[1]))
    if not np.isfinite(market_price).any():
        per_gwh = physics.dependable_power(b, np.ones(b.shape))
        owed = np.divide(firm_power[:, None], per_gwh, out=np.zeros(b.shape), where=per_gwh > 0)
        return None if system_firm_power else (np.where(pays, possible, np.minimum(owed, possible)), sales)
    open_to_all = b["sells_to"][plants].all() and (b["market_hours"] == 1).all()
    if not (open_to_all and pays[:, plants].all() and (price == price[:, :1]).all()):
        return None
    shape, pooled = sales[:, 0].shape, possible.sum(axis=1)[..., None]
    buying = np.broadcast_to(market_price + _TIE > price[:, 0, :, None], shape)
    dearest_first = np.argsort(np.where(buying, -market_price, np.inf), axis=-1, kind="stable")
    demand = np.take_along_axis(np.fmin(b["market_demand"][:, 0], pooled) * buying, dearest_first, axis=-1)
    sold = np.empty(shape)
    np.put_along_axis(
        sold, dearest_first, np.clip(pooled - (demand.cumsum(axis=-1) - demand), 0, demand), axis=-1
    )
    return possible, possible[..., None] * np.divide(sold, pooled, out=np.zeros(shape), where=pooled > 0)[
        :, None
    ]


def _maximum(
    gain: np.ndarray, low: np.ndarray, high: np.ndarray, rows: list[tuple[np.ndarray, ...]], part: slice
) -> np.ndarray:
    periods, width = gain.shape
    blocks = []
    for columns, coefficients, _ in rows:
        at = columns + width * np.arange(periods)[:, None, None]
        values = np.broadcast_to(coefficients[part] if coefficients.ndim == 3 else coefficients, at.shape)
        starts = np.arange(0, at.size + 1, at.shape[-1])
        shape = len(starts) - 1, gain.size
        blocks.append(sparse.csr_array((values.astype(float).ravel(), at.ravel(), starts), shape=shape))
    limits = np.concatenate([limit[part].ravel() for *_, limit in rows])
    found = optimize.linprog(
        -gain.ravel(), sparse.vstack(blocks), limits, bounds=np.c_[low.ravel(), high.ravel()]
    )
    if found.x is None:
        raise RuntimeError(f"The plants could not be dispatched: {found.message}")
    return np.asarray(np.clip(found.x.reshape(gain.shape), low, high))
