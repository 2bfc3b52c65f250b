"""TIFF and its kin: plain, ImageJ, OME, Micro-Manager, MetaMorph and LSM."""

from .reading import read, read_record
from .writing import check, write

__all__ = ["check", "read", "read_record", "write"]
