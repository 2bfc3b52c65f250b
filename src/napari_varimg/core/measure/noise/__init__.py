"""The noise model: its variance against the level, its spectrum, and what channels share."""
