"""The public functions, a module for each subject. `windwatch/__init__.py` exports them."""
