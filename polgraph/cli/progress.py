"""A progress bar on the terminal, for as long as some work lasts."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

from polgraph._util import parallel


@contextmanager
def shown() -> Iterator[None]:
    """Draw what `parallel.report` is told on standard error. A bar goes when its work is done."""
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    progress = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def report(label: str, done: int, total: int) -> None:
        if done < total:
            if label not in tasks:
                tasks[label] = progress.add_task(label, total=total)
                progress.start()
            progress.update(tasks[label], completed=done, total=total)
        elif label in tasks:
            progress.remove_task(tasks.pop(label))
            if not tasks:
                progress.stop()

    try:
        with parallel.reporting(report):
            yield
    finally:
        if tasks:
            progress.stop()
