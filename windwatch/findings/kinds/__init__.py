"""The kinds of finding: each module turns turbines' histories into findings of its kind."""
