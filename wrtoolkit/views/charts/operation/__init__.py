"""Charts of how a design is operated: its reservoirs, water, power and supplies, and their reliability."""
