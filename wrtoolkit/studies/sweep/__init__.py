"""Solving a basin at many values of its inputs. Start with ``run``."""
