"""The progress bar of ``rankmap run``."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from rankmap.cli.terminal import note
from rankmap.running.watching import JobStatus, Watcher
from rankmap.service.dispatch.supervisor import DispatcherState
from rankmap.views.progress import awaited, in_words, share_spent

LINE_SECONDS = 10.0
"""Between lines of progress, where there is no terminal to redraw a bar in."""


@contextmanager
def progress_bar() -> Iterator[Watcher]:
    console = Console(stderr=True)
    bar = Progress(
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        disable=not console.is_interactive,
    )
    task = bar.add_task("starting", total=None)
    next_line, said = time.monotonic(), None

    def watch(job: JobStatus, dispatcher: DispatcherState) -> None:
        nonlocal next_line, said
        text = in_words(job)
        if dispatcher.state in ("starting", "down"):
            text += "; starting Ray"
        share = share_spent(job)
        bar.update(task, description=text, completed=share or 0, total=None if share is None else 1)
        if (trouble := awaited(job, dispatcher)) not in (None, said):
            note(f"waiting: {trouble}")
            said = trouble
        if bar.disable and time.monotonic() >= next_line:
            note(text)
            next_line = time.monotonic() + LINE_SECONDS

    with bar:
        yield watch
