"""Charts of a plan through the project's years: what is built when, and what it costs and earns."""
