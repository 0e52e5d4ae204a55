"""The progress bar of the long commands. It is drawn on standard error, and only for a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int | None], None]]:
    """Gives a function to call with the stage, how much is done, and the total if it is known."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # No refreshing thread: the commands fork.
    with Progress(
        *columns, console=console, auto_refresh=False, transient=True, disable=not console.is_terminal
    ) as bar:
        shown, task, drawn_s = None, None, 0.0

        def show(stage: str, done: int, total: int | None) -> None:
            nonlocal shown, task, drawn_s
            if task is None or stage != shown:
                if task is not None:
                    bar.remove_task(task)
                shown, task = stage, bar.add_task(stage, total=total, completed=done)
            elif monotonic() > drawn_s + 0.1:
                bar.update(task, completed=done, total=total, refresh=True)
                drawn_s = monotonic()

        yield show
