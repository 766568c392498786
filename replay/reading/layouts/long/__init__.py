"""Tables with one reading a line."""
