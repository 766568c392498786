"""The steps of a fit, and what it finds out about the model that it made."""
