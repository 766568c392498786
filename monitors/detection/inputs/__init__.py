"""From readings to the rows that a detector sees."""
