"""The search for the best design. Start with ``successive_lp``, then ``multistart``."""
