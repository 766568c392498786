"""Channels by name: matching, units, words for findings, and averaging over a period."""
