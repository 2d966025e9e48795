"""How large a problem may be. Anything larger is refused before memory is spent on it."""

#: nodes x years x periods x traces that a basin may hold, and that a simulation may run.
MAX_CELLS = 20_000_000

#: nodes x years x periods x traces that may be optimised in one piece, each stage counted.
MAX_SOLVED_CELLS = 500_000

#: The same, where the model is divided by trace.
MAX_DIVIDED_CELLS = 1_000_000

#: Points of one curve, once thinned.
MAX_CURVE_POINTS = 200

#: Years of a horizon, a spending schedule or a crop's delay.
MAX_YEARS = 1_000

#: Bytes of a file on disk.
MAX_FILE_BYTES = 200 * 2**20
