"""Running a notebook over scenarios with papermill. Start with ``run``."""
