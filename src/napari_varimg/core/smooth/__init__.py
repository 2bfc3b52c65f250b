"""Weighted vectorial TV with an L2 data term."""
