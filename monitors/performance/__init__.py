"""Underperformance and stops in wind, against the power curve."""
