"""Microscopes' own formats, through their libraries."""
