"""The cascade of ``simulation.py`` in Pywr, which runs this file with another Python: Pywr needs pandas 2.

It reads the cascade from one ``.npz`` file, and writes its CPU time and its answers to another.
"""

import sys
import time
import warnings

import numpy as np
from pywr.core import Model, Scenario
from pywr.nodes import Catchment, Link, Output, Storage
from pywr.parameters import AggregatedParameter, ArrayIndexedScenarioParameter, MonthlyProfileParameter
from pywr.parameters.control_curves import ControlCurveInterpolatedParameter
from pywr.recorders import HydropowerRecorder, NumpyArrayStorageRecorder

#: Pywr's flows are volumes a day.
HM3_PER_DAY = 0.0864


def cascade(given):
    """Costs rank the claims as the operator does: towns, minimum flows, then storage, the upstream first."""
    traces, nodes, steps = given["inflow"].shape
    model = Model(start="1990-01-01", end=f"{1989 + steps // 12}-12-31", timestep="M", solver="glpk-edge")
    scenario, above, recorders = Scenario(model, "trace", size=traces), None, []
    for n in range(nodes):
        volumes = given["curve_volume"][n]
        size = volumes[-1]
        lake = Storage(model, f"lake {n}", max_volume=size, initial_volume=size, cost=n - 20.0)

        def curve(values, lake=lake, volumes=volumes):
            shares = (volumes[-2:0:-1] / volumes[-1]).tolist()
            return ControlCurveInterpolatedParameter(model, lake, shares, values[::-1].tolist())

        flows = np.ascontiguousarray(given["inflow"][:, n].T) * HM3_PER_DAY
        Catchment(model, f"inflow {n}", flow=ArrayIndexedScenarioParameter(model, scenario, flows)).connect(
            lake
        )
        depth = MonthlyProfileParameter(model, (given["evaporation"] / 1e3).tolist())
        lost = AggregatedParameter(model, [curve(given["curve_area"][n]), depth], agg_func="product")
        lake.connect(Output(model, f"evaporation {n}", max_flow=lost, cost=-1e5))
        lake.connect(Output(model, f"town {n}", max_flow=given["withdrawal"][n] * HM3_PER_DAY, cost=n - 1e4))
        least = Link(model, f"minimum flow {n}", max_flow=given["min_flow"][n] * HM3_PER_DAY, cost=-100.0)
        plant = Link(model, f"plant {n}")
        for source, target in ((lake, least), (least, plant), (lake, plant), (above, lake)):
            if source is not None:
                source.connect(target)
        power = HydropowerRecorder(
            model,
            plant,
            water_elevation_parameter=curve(given["curve_level"][n]),
            turbine_elevation=0.0,
            efficiency=0.9,
            flow_unit_conversion=1 / HM3_PER_DAY,
            energy_unit_conversion=24 / 1e9,  # from W to GWh a day
        )
        recorders.append((NumpyArrayStorageRecorder(model, lake), power))
        above = plant
    above.connect(Output(model, "sea"))
    return model, recorders


def main(source, target):
    warnings.simplefilter("ignore", FutureWarning)  # Pywr names months as pandas 1 did
    given, seconds = dict(np.load(source)), []
    for _ in range(int(given["repeats"])):
        began = time.process_time()
        model, recorders = cascade(given)
        model.run()
        seconds.append(time.process_time() - began)
    storage, daily = (np.array([pair[k].data for pair in recorders]).transpose(2, 0, 1) for k in (0, 1))
    np.savez(target, seconds=min(seconds), storage=storage, energy=daily * given["days"])


if __name__ == "__main__":
    main(*sys.argv[1:])
