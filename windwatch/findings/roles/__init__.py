"""Which columns are the wind, the power, the rotor speed and the temperatures."""
