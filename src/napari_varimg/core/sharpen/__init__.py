"""Undoing a mild, unknown blur that varies across the frame (Delbracio et al. 2021; Eboli et al. 2022)."""
