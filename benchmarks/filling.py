"""What first filling and sediment add to the solve of the Valverde.

python benchmarks/filling.py
"""

import warnings

from common import cpu_timed, header, row

import wrtoolkit as wr

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wr.solve(wr.example("carrenleufu_node5"))  # imports
    basin = wr.example("valverde")
    lifespan = [
        "filling_years",
        "filling_release",
        "sediment_inflow",
        "trap_efficiency",
        "live_deposit_share",
    ]
    plain, _ = cpu_timed(wr.solve, basin.drop_vars(lifespan, errors="ignore"), workers=1)
    whole, _ = cpu_timed(wr.solve, basin, workers=1)
    header("basin", "without them, CPU s", "with them, CPU s", "times as long")
    row("valverde", f"{plain:.1f}", f"{whole:.1f}", f"{whole / plain:.1f}")
