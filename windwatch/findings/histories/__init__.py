"""What the monitors made of one turbine, kept small enough to hold a whole farm."""
