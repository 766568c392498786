"""Tables on their way in and out: files, DataFrames and CSV."""
