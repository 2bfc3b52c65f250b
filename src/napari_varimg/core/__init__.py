"""Maths on one float32 frame of shape (channels, *space). Internal."""
