"""Microscopes' own formats, through libraries that the extra `vendors` installs."""
