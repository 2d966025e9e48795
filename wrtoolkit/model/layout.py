"""Where the model's variables and equations lie in the solver's arrays, and the rows that it tells apart."""

from dataclasses import dataclass

import numpy as np

#: The rows whose right side is what nature supplies, and whose duals are its value.
BALANCE = "continuity"
#: The rows that limit an output to a product of two factors.
PRODUCTION = "production"
#: The rows that ask for so much of the guarantees, and all that ask for so much output.
GUARANTEED_DEMAND = "firm_power_demand"
DEMANDS = ("energy_demand", GUARANTEED_DEMAND)
#: The rows that limit what may be spent, and with them all that limit what may be built together.
BUDGETS = ("capital_budget", "annual_budget")
SHARED_LIMITS = (*BUDGETS, "exclusive_group")


@dataclass(kw_only=True)
class Layout:
    """A point is a vector with one value for each column."""

    columns: dict[str, np.ndarray]  # by variable name, shaped as its index, -1 where it has no cell
    rows: dict[str, np.ndarray]  # the same, by constraint name
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    #: Whether a user has added to the model.
    extended: bool = False
    #: Whether making an output can cost money, so that less may be made than could be.
    dispatched: bool = False

    def cols(self, *names: str) -> np.ndarray:
        return np.concatenate([self.columns[name][self.columns[name] >= 0] for name in names])

    def rows_of(self, *names: str) -> np.ndarray:
        return np.concatenate([self.rows[name][self.rows[name] >= 0] for name in names])

    def read(self, x: np.ndarray, name: str, missing: float = 0.0) -> np.ndarray:
        return np.where(self.columns[name] >= 0, x[self.columns[name]], missing)

    def write(self, x: np.ndarray, name: str, values: np.ndarray | float) -> None:
        columns = self.columns[name]
        present = columns >= 0
        if np.shape(values) != columns.shape:
            values = np.broadcast_to(values, columns.shape)
        x[columns[present]] = np.asarray(values)[present]
