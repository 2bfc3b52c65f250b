"""Measuring an image's noise, and finding the pixels that are no measurements at all."""
