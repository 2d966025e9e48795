"""The rules of every stage: those that a result holds or implies, with the user's own over them."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from wrtoolkit.basin.errors import BasinError
from wrtoolkit.basin.findings import Finding
from wrtoolkit.basin.inputs import RESERVOIR
from wrtoolkit.simulation.given_rules import overruled
from wrtoolkit.simulation.plans import Plans, has_operation
from wrtoolkit.simulation.rules import Rules, followed_rules, held_rules, plain_rules, planned_rules
from wrtoolkit.simulation.simulator import Simulator

#: A plan holds these back to pay for a filling, since its years cannot draw on the lakes below. In a life the
#: supplies come before the filling, so no more is withheld than in the years before it.
_WITHHELD = ("rationing", "min_flow_waived", "fallow_area", "annual_outflow_waived")


class StageRules(NamedTuple):
    """The lists have an item for each of a simulator's stages."""

    rules: list[Rules]
    #: What the optimiser planned for the stage, where that is known.
    plans: list[xr.Dataset | None]
    findings: list[Finding]


def stage_rules(
    simulator: Simulator, result: xr.Dataset, given: xr.Dataset | None = None, *, lived: bool = False
) -> StageRules:
    """``result`` has been through ``checked_result``, and ``given`` through ``checked_rules``.

    ``lived`` says that the rules are for a chronological run.
    """
    b, given = simulator.b, xr.Dataset() if given is None else given
    plans = Plans(b, result, simulator.design) if has_operation(result) else None
    held, found = held_rules(result), StageRules([], [], [])
    usual: Rules = {}
    for stage, k in zip(simulator.stages, simulator.first_stage, strict=True):
        works, year, label = stage.works, int(b.first_years[k]), int(b.stages.label[k])
        plan = None if plans is None else plans.held_by_result(year, works)
        in_result = plan is not None or (plans is None and not works.interim)
        # Where sediment cuts a stage into parts, the rules of each hold until the next part's.
        labels = list(range(year, label - 1, -1))
        labels += [int(plan["stage"])] if plan is not None and "stage" in plan.coords else []
        if held is not None:
            own = followed_rules(stage.b, works, held, year)
        elif plans is not None:
            plan = plan if plan is not None and plans.shows(k) else plans.made_for(year, works)
            own = planned_rules(stage.b, works, plan)
            if lived and works.filling.any():
                own |= {name: np.minimum(own[name], usual.get(name, 0.0)) for name in _WITHHELD}
            else:
                usual = own
        else:
            own = plain_rules(stage.b, works)
        found.rules.append(overruled(stage.b, own, given, labels, in_result=in_result))
        found.plans.append(plan)
        for n, _ in np.argwhere(np.isnan(found.rules[-1]["target_storage"]))[:1]:
            theirs, ours = (", ".join(map(str, periods)) for periods in (result["period"].values, b.periods))
            raise BasinError(
                f"The result has the periods {theirs}, but the basin has {ours}. "
                f"Label them alike, or give rules= a target_storage for these; node {b.nodes[n]!r} has none."
            )
    if plans is not None:
        found.findings.extend(plans.findings)
    elif held is None and "target_storage" not in given and simulator.design.capacity[:, RESERVOIR].any():
        text = "The design came with no operation and no target_storage, so its reservoirs are kept full."
        found.findings.append(Finding("borrowed_rules", text, "Give rules=, or a result of wr.solve."))
    return found
