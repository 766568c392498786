"""Which turbine and which channel each number of a table belongs to."""
