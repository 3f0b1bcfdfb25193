"""Standard error: notes, warnings, progress and summaries. Rich is imported only for a terminal."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from ggfps_cli.runtime import progress

_PLAIN_LINE_EVERY = 30  # seconds
_logger = logging.getLogger("ggfps_cli")


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.quiet = False
        self.silent = False
        self.warnings: list[str] = []
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if text in self._seen:
            return
        self._seen.add(text)
        if record.levelno >= logging.WARNING:
            self.warnings.append(text)
            if not self.silent:
                _say("warning: ", "yellow", text)
        elif not self.quiet:
            _say("note: ", "cyan", text)


_handler = _Handler()


@contextmanager
def attached() -> Iterator[None]:
    _logger.addHandler(_handler)
    _logger.setLevel(logging.INFO)
    try:
        with progress.shown_by(_show_task):
            yield
    finally:
        _logger.removeHandler(_handler)


def configure(*, quiet: bool, silent: bool = False) -> None:
    """Quiet keeps only warnings and errors. Silent, for all MPI ranks but one, holds the warnings back too."""
    _handler.quiet, _handler.silent = quiet or silent, silent


def warnings_so_far() -> list[str]:
    return list(_handler.warnings)


def error(text: str) -> None:
    _say("error: ", "bold red", text)


def summary(rows: list[tuple[str, str]]) -> None:
    if not _handler.quiet:
        width = max(len(label) for label, _ in rows) + 2
        for label, text in rows:
            _say(label.ljust(width), "bold", text)


def output(text: str) -> None:
    """Write a result to standard output."""
    with quiet_on_closed_pipe():
        sys.stdout.write(text)
        sys.stdout.flush()


@contextmanager
def quiet_on_closed_pipe() -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit


def _say(label: str, style: str, text: str) -> None:
    with suppress(OSError):  # a lost log is no reason to lose the result
        if _on_terminal():
            from rich.text import Text

            _terminal().print(Text.assemble((label, style), text), soft_wrap=True)
        elif sys.stderr:
            print(label + text, file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


@cache
def _terminal() -> Any:
    from rich.console import Console

    return Console(stderr=True)


@cache
def _bars() -> Any:
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn()
    return Progress(*columns, console=_terminal(), transient=True, redirect_stdout=False)


@contextmanager
def _show_task(label: str, total: int | None) -> Iterator[progress.Advance]:
    """A bar appears only once the work has proved long; a batch log gets a line now and then."""
    terminal = _on_terminal()
    due, done, bar = time.monotonic() + (0.4 if terminal else _PLAIN_LINE_EVERY), 0, None

    def advance(steps: int) -> None:
        nonlocal due, done, bar
        done += steps
        if _handler.quiet or time.monotonic() < due:
            return
        due = time.monotonic() + (0.05 if terminal else _PLAIN_LINE_EVERY)
        if not terminal:
            _say(f"{label}: ", "", f"{done:,} of {total:,}" if total else f"{done:,}")
        elif bar is None:
            bar = _bars().add_task(label, total=total, completed=done)
            _bars().start()
        else:
            _bars().update(bar, completed=done)

    try:
        yield advance
    finally:
        if bar is not None:
            _bars().remove_task(bar)
            if not _bars().tasks:
                _bars().stop()
