"""What the commands print: progress and warnings on standard error, tables on standard output."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

_LOG_INTERVAL_S = 5


def warn(text: str) -> None:
    print(f"Note: {text}", file=sys.stderr)


def show_warnings() -> None:
    """Print what jomap logs, such as a wait for a lock, as notes."""

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warn(self.format(record))

    log = logging.getLogger("jomap")
    log.addHandler(Notes(logging.WARNING))
    log.propagate = False


@contextmanager
def progress(first_text: str) -> Iterator[Callable[[str], None]]:
    """A spinner on a terminal; in a log, a line every few seconds."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(first_text)) as status:
            yield lambda text: status.update(Text(text))
        return
    last_s = time.monotonic()

    def log(text: str) -> None:
        nonlocal last_s
        if time.monotonic() - last_s > _LOG_INTERVAL_S:
            last_s = time.monotonic()
            print(text, file=sys.stderr, flush=True)

    yield log


@contextmanager
def progress_bars() -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each step, which is told what is done out of how much. A text with no total is a passing remark."""
    if not sys.stderr.isatty():
        with progress("") as log:
            yield lambda step, done, total: log(f"{step}: {done:,} of {total:,}" if total else step)
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn()
    with bars.Progress(*columns, bars.TimeRemainingColumn(), console=Console(stderr=True), transient=True) as shown:
        tasks: dict[str, bars.TaskID] = {}

        def show(step: str, done: int, total: int) -> None:
            key = step if total > 1 else ""
            if key not in tasks:
                for task in shown.tasks:
                    shown.update(task.id, completed=task.total, visible=bool(task.total))
                tasks[key] = shown.add_task(step, total=None)
            shown.update(tasks[key], description=step, completed=done, total=total if key else None, visible=True)

        yield show


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> None:
    """The first `text_columns` are set left and the rest right."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (f"{cell:{'<' if i < text_columns else '>'}{widths[i]}}" for i, cell in enumerate(line))
        print("  ".join(cells).rstrip())
