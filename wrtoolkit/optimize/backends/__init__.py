"""The solvers: HiGHS, SCIP and an interior-point method."""
