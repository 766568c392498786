"""The demo, and the simulated data that it shows."""
