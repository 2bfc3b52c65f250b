"""Widgets, their workers and their sample data. No maths."""
