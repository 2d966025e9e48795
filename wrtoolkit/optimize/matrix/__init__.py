"""The Pyomo model as sparse arrays. Start with ``program``."""
