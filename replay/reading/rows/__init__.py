"""Keeping rows on disk, and joining and resampling them."""
