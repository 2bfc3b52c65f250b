"""Telling two regions apart from strokes."""
