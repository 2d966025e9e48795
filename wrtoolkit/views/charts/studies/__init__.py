"""Charts of what the studies give: sweeps, sensitivities, appraisals, comparisons and trade-offs."""
