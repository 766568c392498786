"""Fitting, scoring and evaluating models on recordings."""
