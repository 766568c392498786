"""Watching a broker, to learn what a farm sends and how to read it."""
