"""Sparkplug B, read as a consumer that is not the primary host."""
