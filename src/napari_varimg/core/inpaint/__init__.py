"""Filling holes, on a list of the pixels in and around them."""
