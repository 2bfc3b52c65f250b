"""Non-local denoising: finding similar patches, and combining them."""
