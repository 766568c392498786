"""The turbines and their monitors. Nothing here names a kind of model."""
