"""Removing stripes of one direction: shadows, curtains and scan lines."""
