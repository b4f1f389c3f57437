"""Progress bars on the terminal, for as long as some work lasts."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeRemainingColumn

from polgraph._util import parallel


@contextmanager
def progress_bars() -> Iterator[None]:
    """Inside, draw a bar on standard error for each label of `parallel.report_progress`, until it is done."""
    display = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )
    bars: dict[str, TaskID] = {}

    # The display runs only while it has a bar, so that results are never printed into it.
    def update_bar(label: str, done: int, total: int) -> None:
        if done < total:
            if label not in bars:
                bars[label] = display.add_task(label, total=total)
                display.start()
            display.update(bars[label], completed=done, total=total)
        elif label in bars:
            display.remove_task(bars.pop(label))
            if not bars:
                display.stop()

    try:
        with parallel.progress_reporter(update_bar):
            yield
    finally:
        if bars:
            display.stop()
