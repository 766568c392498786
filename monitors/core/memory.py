"""The arrays of a turbine's state as one packed record, so that many states make a table at once.

The order, types and shapes of the fields are part of the stored state's format.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

Fields: TypeAlias = dict[str, Any]  # what a step remembers, as it is before the first row
# A record for each turbine. A step reads its own fields, and moves them on in place.
Memory: TypeAlias = np.ndarray[tuple[Any, ...], np.dtype[np.void]]


def blank_memory(fields: Fields) -> Memory:
    """That of one turbine which has sent nothing yet."""
    arrays = {name: np.asarray(value) for name, value in fields.items()}
    layout = [(name, array.dtype, array.shape) for name, array in arrays.items()]
    memory = np.zeros(1, np.dtype(layout, align=True))
    for name, array in arrays.items():
        memory[name] = array
    return memory


def recall(records: Sequence[bytes], like: Memory) -> Memory:
    return np.frombuffer(bytearray().join(records), like.dtype)


def records_of(memory: Memory) -> list[bytes]:
    whole, size = memory.tobytes(), memory.itemsize
    return [whole[start : start + size] for start in range(0, len(whole), size)]
