"""Configuring, starting and reloading a worker."""
