"""Telling W, kW and MW apart, so that energy can be given in MWh."""

from monitors.channels.units import words_of

MEGAWATTS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0}  # in one of each unit

# Turbines with a SCADA system are rated between 30 kW and 30 MW, so the three ranges do not meet.
_LARGEST_RATING = {"MW": 30.0, "kW": 30_000.0}


def power_unit_of(name: str, rated: float, stated: str = "") -> str:
    """The unit that the file states, or that ends the name, or else the one that fits the size.

    >>> power_unit_of("P_avg", 2.05), power_unit_of("P_avg", 2050), power_unit_of("power_kW", 15)
    ('MW', 'kW', 'kW')
    """
    last_word = "".join(words_of(name.lower())[-1:])
    spelled = {unit.lower(): unit for unit in MEGAWATTS}
    if unit := spelled.get(stated.lower()) or spelled.get(last_word):
        return unit
    return next((unit for unit, largest in _LARGEST_RATING.items() if rated < largest), "W")
