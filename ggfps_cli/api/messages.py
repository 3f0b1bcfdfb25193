"""The layers below name options as the command line does. Here `--force-scale rank` becomes force_scale="rank"."""

import logging
import re
import threading
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from typing import Any, get_args

from ggfps_cli.descriptors.descriptor_registry import DESCRIPTORS
from ggfps_cli.errors import InputError
from ggfps_cli.evaluation.protocol import Protocol
from ggfps_cli.methods.method_registry import METHODS
from ggfps_cli.options import Options

_DEFAULTS = Options().keywords()


def _literals(hint: Any) -> list[str]:
    return [hint] if isinstance(hint, str) else [word for part in get_args(hint) for word in _literals(part)]


# The plain words that are a value when they follow the option, and not the rest of the sentence.
_CHOICES: dict[str, Collection[str]] = {
    **{each.name: _literals(each.type) for group in (*vars(Options()).values(), Protocol) for each in fields(group)},
    "method": METHODS,
    "methods": METHODS,
    "descriptor": DESCRIPTORS,
    "B": ["auto"],
    "types": ["Z"],
    "group_by": ["formula", "elements", "file"],
}
_KEYWORDS = {*_CHOICES, "n", "shard"}
_NO_PLAIN_WORD = re.compile(r"[-\d']|.*[,:=<>.]|FILE$")  # a number, a quoted text, a list, a slice or a file
_UNITS = re.compile(r"(angstrom|bohr|nm|ev|hartree|ry|rydberg|kcal|kj)\b", re.IGNORECASE)
_MENTION = re.compile(
    r"""
    `ggfps\ (?P<function>select|describe|evaluate|info)`
    | `[^`]*`                                    # any other code stays as it is
    | (?<![^\s(])(?P<input>INPUT)(?![\w/]|\.\w)
    | (?<![^\s(])(?P<flag>--[a-zA-Z]+(?:-[a-z]+)*|-n)(?![\w/-]|\.\w)  # not inside the name of a file
      (?:\ (?P<word>'[^']*'|(?!-[a-z-])[^\s`]*[^\s`.,;:)]))?
    """,
    re.VERBOSE,
)


def reworded(message: str, arguments: Mapping[str, Any]) -> str:
    """The message with keywords in place of flags. `arguments` are those of the call that it is about."""

    def replacement(match: re.Match[str]) -> str:
        if match["function"]:
            return f"`{match['function']}()`"
        if match["input"]:
            return "`inputs`"
        name, word = (match["flag"] or "").lstrip("-").replace("-", "_"), match["word"]
        if name not in _KEYWORDS:
            return match[0]
        if word and _is_value(name, word, arguments.get(name)):
            return f"`{name}={_as_python(word)}`"
        is_advised_switch = _DEFAULTS.get(name) is False and not arguments.get(name)
        keyword = f"`{name}=True`" if is_advised_switch else f"`{name}`"
        return f"{keyword} {reworded(word, arguments)}" if word else keyword

    return _MENTION.sub(replacement, message)


def _is_value(name: str, word: str, given: Any) -> bool:
    if _DEFAULTS.get(name) is False or name == "existing":  # a switch has no value, and a file is one of several
        return False
    if word in _CHOICES.get(name, ()) or (isinstance(given, str) and word == given):
        return True
    return bool(_NO_PLAIN_WORD.match(word) or (name.endswith("_unit") and _UNITS.match(word)))


def _as_python(word: str) -> str:
    is_number = re.fullmatch(r"-?\d+\.?\d*(e[+-]?\d+)?", word)
    return word if is_number else '"' + word.strip("'") + '"'


class _Rewording(logging.Handler):
    """Rewords each record before the user's own handlers see it, and keeps the warnings."""

    callers: set[int] = set()  # the threads that are inside a call  # noqa: RUF012

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        super().__init__()
        self._arguments, self.thread = arguments, threading.get_ident()
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread != self.thread and record.thread in self.callers:
            return
        record.msg, record.args = reworded(record.getMessage(), self._arguments), ()
        if record.levelno >= logging.WARNING and record.msg not in self.warnings:
            self.warnings.append(record.msg)
            # Python prints warnings only while it finds no handler at all, and now it finds this one.
            if logging.lastResort and not _has_other_handlers(logging.getLogger(record.name)):
                logging.lastResort.handle(record)


def _has_other_handlers(logger: logging.Logger) -> bool:
    if not all(isinstance(handler, _Rewording) for handler in logger.handlers):
        return True
    return logger.propagate and logger.parent is not None and _has_other_handlers(logger.parent)


_handlers_lock = threading.Lock()


@contextmanager
def in_python_terms(arguments: Mapping[str, Any]) -> Iterator[list[str]]:
    """Reword the errors and log records of this block. The list that it gives gathers the warnings."""
    logger, handler = logging.getLogger("ggfps_cli"), _Rewording(arguments)
    with _handlers_lock:
        logger.handlers = [handler, *logger.handlers]
        _Rewording.callers.add(handler.thread)
    try:
        yield handler.warnings
    except InputError as error:
        error.args = (reworded(str(error), arguments),)
        raise
    finally:
        with _handlers_lock:
            logger.handlers = [other for other in logger.handlers if other is not handler]
            _Rewording.callers.discard(handler.thread)
