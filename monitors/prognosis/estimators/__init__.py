"""The two ways from a health indicator to a remaining life: calibrated and textbook."""
