"""From each row's likeliest fault to a name that does not flicker."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from monitors.core.arrays import Floats, Ints, Mask


@dataclass(frozen=True)
class LeadingFault:
    """The fault that most of the recent rows speak for."""

    named: int = 0  # its class, or 0 for none
    lead: int = 0  # rows for it, less the rows against it
    chance: float = 0.0  # when it was last seen


class LeadingFaults(NamedTuple):
    """The leading fault at each row."""

    classes: Ints
    chances: Floats
    supported: Mask  # the row speaks for it


def likeliest_fault(chances: Floats, over: Mask) -> Ints:
    """The class of each row's likeliest fault that is over its threshold, or 0 if none is.

    `chances` has a first column for health, and `over` has not.
    """
    likeliest = np.where(over, chances[:, 1:], -1).argmax(axis=1) + 1
    return np.where(over.any(axis=1), likeliest, 0)


def debounce(
    found: Ints, chances: Floats, gone: Mask, persistence: int, before: LeadingFault
) -> tuple[LeadingFaults, LeadingFault]:
    """Another fault takes the lead only once as many rows have spoken against this one as for it.

    `gone` marks the classes whose sensor is missing. A sensor that was faulty when it went missing
    stays faulty, as nothing that is left can clear it.
    """
    named, lead, chance = before.named, before.lead, before.chance
    longest_lead = 2 * persistence - 1
    naming = LeadingFaults(
        np.zeros_like(found), np.zeros(len(found)), np.zeros(len(found), dtype=bool)
    )
    for row, fault in enumerate(found.tolist()):
        if not fault and lead >= persistence and gone[row, named]:
            lead = longest_lead
            naming.supported[row] = True
        else:
            lead = min(lead + 1, longest_lead) if fault and fault == named else max(lead - 1, 0)
            if fault and lead == 0:
                named, lead = fault, 1
            if fault and fault == named:
                chance = float(chances[row, named])
                naming.supported[row] = True
        naming.classes[row] = named
        naming.chances[row] = chance
    return naming, LeadingFault(named, lead, chance)
