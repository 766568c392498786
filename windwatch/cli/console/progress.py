"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], int]]:
    """Gives a function that advances it and returns the count so far. Past the end it wraps."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    done, columns = 0, (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True)) as progress:
        bar = progress.add_task(title, total=total)

        def advance(count: int) -> int:
            nonlocal done
            if count and done and done % total == 0:
                progress.reset(bar)
            done += count
            progress.advance(bar, count)
            return done

        yield advance
