"""Estimating uneven light, as a flat and a dark field, from frames that show different scenes."""
