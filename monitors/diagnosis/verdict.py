"""From each row's likeliest fault to a name that does not flicker."""

from dataclasses import dataclass

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class Standing:
    named: int = 0  # a class; 0 is health
    lead: int = 0  # rows for it, less the rows against it
    chance: float = 0.0  # when it was last seen


def debounce(
    found: Ints, chances: Floats, gone: Mask, persistence: int, state: Standing
) -> tuple[Ints, Floats, Mask, Standing]:
    """Each row's standing fault, its probability, and whether the row speaks for it.

    `gone` marks the classes whose sensor is missing. A sensor that was faulty when it went missing
    stays faulty, as nothing that is left can clear it.
    """
    named, lead, chance = state.named, state.lead, state.chance
    longest = 2 * persistence - 1
    names, shown = np.zeros_like(found), np.zeros(len(found))
    faulty = np.zeros(len(found), dtype=bool)
    for row, fault in enumerate(found.tolist()):
        if not fault and lead >= persistence and gone[row, named]:
            faulty[row], lead = True, longest
        else:
            lead = min(lead + 1, longest) if fault == named > 0 else max(lead - 1, 0)
            if fault and not lead:
                named, lead = fault, 1
            if fault == named > 0:
                faulty[row], chance = True, float(chances[row, named])
        names[row], shown[row] = named, chance
    return names, shown, faulty, Standing(named, lead, chance)
