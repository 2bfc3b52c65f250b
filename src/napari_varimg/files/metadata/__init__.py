"""A photograph's EXIF, IPTC and XMP. Each is carried as its own bytes, and edited where it lies."""
