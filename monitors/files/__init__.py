"""Models and states as bytes, and writing files safely."""
