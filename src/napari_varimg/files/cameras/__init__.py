"""Cameras' own formats, through libraries that the extra `photos` installs."""
