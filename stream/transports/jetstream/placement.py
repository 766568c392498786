"""Which partitions a worker asks for. This only spreads the load: the pin decides who owns one."""

from collections.abc import Iterable
from functools import lru_cache
from hashlib import blake2b
from itertools import cycle, islice


def share(worker: str, workers: Iterable[str], partitions: int) -> set[int]:
    """The workers take turns, each at its favourite of what is left, so few move at a change.

    >>> [len(share(name, "abc", 8)) for name in "abc"]
    [3, 3, 2]
    """
    wishes = {name: iter(_favourites(name, partitions)) for name in sorted({worker, *workers})}
    owners: dict[int, str] = {}
    for name in islice(cycle(wishes), partitions):
        owners[next(number for number in wishes[name] if number not in owners)] = name
    return {number for number, name in owners.items() if name == worker}


@lru_cache(maxsize=1024)
def _favourites(worker: str, partitions: int) -> list[int]:
    return sorted(range(partitions), key=lambda n: blake2b(f"{worker} {n}".encode()).digest())
