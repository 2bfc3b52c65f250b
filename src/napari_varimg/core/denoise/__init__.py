"""Denoising, by weighted total variation or by combining similar patches."""
