"""How rules are judged: by the requirements that have no price, and only then by money."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wrtoolkit.basin.arrays import Arrays, or_zero
from wrtoolkit.basin.inputs import HYDROPOWER, IRRIGATION
from wrtoolkit.results.accounts import Flows, tail_mean
from wrtoolkit.simulation.rules import Rules
from wrtoolkit.simulation.simulator import Score, Simulator
from wrtoolkit.simulation.stage import Stage
from wrtoolkit.simulation.tuning.dials import storage_range
from wrtoolkit.system import physics
from wrtoolkit.system.cash import MWH_PER_GWH

#: The basin's own flows count by their years, and for at least this share: the result is valued on them.
_OWN_SHARE = 0.5

#: This failure is no requirement. It is water from nowhere, and is charged for as a net drawdown is.
_LOSSES = "the water for losses"

#: A failure of less than this, in its own unit, is rounding.
_NO_FAILURE = 1e-6


class Standing(NamedTuple):
    """The lesser of two is the better."""

    #: What requirements without a price lack on the basin's own flows, and on others beyond what they did.
    failure: float
    further_failure: float
    #: Money, with its sign turned.
    loss: float


@dataclass(frozen=True)
class Policy:
    """One future's design with the rules of each stage, and what they give, by stage and sample."""

    #: The position of its basin on the bench, and its simulator of the basin's own flows.
    basin: int
    simulator: Simulator
    rules: list[Rules]
    scores: list[list[Score]]

    def with_stage(self, stage: int, rules: Rules, scores: list[Score]) -> "Policy":
        def put(items: list, item: object) -> list:
            return [*items[:stage], item, *items[stage + 1 :]]

        return replace(self, rules=put(self.rules, rules), scores=put(self.scores, scores))

    def npv(self, sample: int) -> np.ndarray:
        """By trace."""
        return np.asarray(self.simulator.works_npv + sum(scores[sample].npv for scores in self.scores))

    def stage_in(self, year: int) -> int:
        return max(int(self.simulator.first_years.searchsorted(year, "right")) - 1, 0)


def objective(b: Arrays, plan: list[Policy], sample: int) -> float:
    """What a solve maximises: the NPV of all futures, with any weight on the worst traces.

    Of several replicas of the flows, it is the mean.
    """
    chance = np.outer(b["future_probability"], b["probability"]).ravel()
    by_replica = np.hstack([policy.npv(sample).reshape(-1, len(b.traces)) for policy in plan])
    mean, weight = float((by_replica * chance).sum() / len(by_replica)), float(b["cvar_weight"])
    if not weight:
        return mean
    worst = np.mean([tail_mean(npv, chance, float(b["cvar_share"])) for npv in by_replica])
    return (1 - weight) * mean + weight * float(worst)


def money(b: Arrays, plan: list[Policy]) -> float:
    """The objective on the basin's own flows and the synthetic ones together."""
    own, *synthetic = plan[0].scores[0]
    if not synthetic:
        return objective(b, plan, 0)
    share = max(len(own.npv) / (len(own.npv) + len(synthetic[0].npv)), _OWN_SHARE)
    return share * objective(b, plan, 0) + (1 - share) * objective(b, plan, 1)


def _ratios(failures: Flows, before: Flows) -> np.ndarray:
    """Each failure at each node, over what it was before."""
    ratios = [
        lack / (before.get(name, 0) + _NO_FAILURE) for name, lack in failures.items() if name != _LOSSES
    ]
    return np.concatenate([[0.0], *ratios])


def failure(failures: Flows, before: Flows) -> float:
    """Failures in all their units as one number. None is lessened by making another worse than ``before``."""
    return round(float(_ratios(failures, before).sum()), 4) + 1e3 * excess(failures, before)


def excess(failures: Flows, before: Flows) -> float:
    """As ``failure``, counting only what is worse than ``before``."""
    return round(float(np.maximum(_ratios(failures, before) - 1, 0).sum()), 4)


def water_price(stage: Stage) -> float:
    """More than one hm3 can earn: twice its dearest use, and its energy at every plant."""
    b, size = stage.b, stage.works.capacity
    costs = [or_zero(b[name]).max() for name in ("shortage_cost", "min_flow_cost", "annual_outflow_cost")]
    per_hectare = np.einsum("ns,s->n", physics.duty(b)[0], b.hm3[0, 0]) / len(b.years)
    harvest = np.abs(b["irrigation_benefit"][0]).max(axis=-1) + or_zero(b["fallow_cost"][0])
    farms = (size[:, IRRIGATION] > 0) & (per_hectare > 0)

    full = storage_range(stage)[1][None]
    level = physics.level(b, stage.works.built, full)
    head = or_zero(level - physics.tailwater(b, size, level, np.zeros(b.shape))).max(axis=(0, 2))
    gwh = (physics.energy_rate(b) / b.hm3).max(axis=(0, 2)) @ (head.clip(0) * (size[:, HYDROPOWER] > 0))
    per_mwh = max(or_zero(b[name]).max() for name in ("energy_price", "market_price", "thermal_energy_cost"))
    per_mw = sum(
        or_zero(b[name]).max()
        for name in ("firm_power_price", "system_firm_power_price", "thermal_power_cost")
    )
    mw_per_gwh = physics.dependable_power(b, np.ones(b.shape)).max() / len(b.periods)
    dearest = max(*costs, (harvest[farms] / per_hectare[farms]).max(initial=0))
    return float(2 * (dearest + gwh * (MWH_PER_GWH * per_mwh + per_mw * mw_per_gwh)))


def drawdown(b: Arrays, score: Score) -> np.ndarray:
    """By node, the hm3 a year by which a run of the basin's own flows is expected to end lower."""
    return np.asarray(np.maximum(b["probability"] @ score.net_drawdown, 0))


def unearned(b: Arrays, score: Score, untuned: Score) -> float:
    """The hm3 a year that a stage has for nothing, and is charged for.

    A lake whose opening is given may have no way to end as high. It answers for what tuning adds to that.
    """
    permitted = drawdown(b, untuned) * np.isfinite(b["initial_storage"])
    lost = np.sum(score.failures.get(_LOSSES, 0.0))
    return float(np.maximum(drawdown(b, score) - permitted, 0).sum() + lost)
