"""PNG, JPEG, WebP and BMP. Pillow opens them; imagecodecs has 16-bit colour."""

from .reading import read, read_record
from .writing import check, takes, write

__all__ = ["check", "read", "read_record", "takes", "write"]
