"""Finding similar patches, and combining them to denoise or to fill."""
