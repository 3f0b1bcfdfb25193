"""The values of a JSON or JSON-lines file, in bounded memory however large it is."""

import codecs
import json
import re
from collections.abc import Iterator
from typing import Any

from ggfps_cli.formats.streams import Snapshot

LARGEST_VALUE = 8 << 20  # characters; a larger list or object is given member by member
_DEEPEST = 8
_BETWEEN_VALUES = re.compile(r"(?:[\s,:\0\x1a]+|#.*)*")  # FitSNAP's files start with a comment
_RECORD_KEYS = ("structure", "Dataset")  # an object with one of these is of no use in pieces


class CutShort(Exception):
    """The file ends inside a value."""


class BadJson(Exception):
    """What is wrong with the text."""


class JsonStream:
    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot, self._pieces = snapshot, snapshot.text(LARGEST_VALUE // 8)
        self._decode = codecs.getincrementaldecoder("utf-8")("replace").decode
        self._parse = json.JSONDecoder().raw_decode
        self._text, self._at, self._has_all = "", 0, False

    def values(self) -> Iterator[Any]:
        """Whole values where they are small enough, and otherwise their members. An object gives keys and values."""
        closers: list[str] = []  # of the lists and objects that are being given in pieces
        while start := self._next_character():
            if closers and start == closers[-1]:
                closers.pop()
                self._at += 1
            elif (value := self._value()) is not _UNFINISHED:
                if value in _RECORD_KEYS and closers[-1:] == ["}"]:
                    self._expect_whole_record()
                yield value
            elif start in "[{" and len(closers) < _DEEPEST:
                closers.append("]" if start == "[" else "}")
                self._at += 1
            else:
                self._expect_whole_record()
        if closers or self._snapshot.cut_short:
            raise CutShort

    def _expect_whole_record(self) -> None:
        if self._has_all and len(self._text) - self._at < LARGEST_VALUE:
            raise CutShort
        raise BadJson(f"one structure takes more than {LARGEST_VALUE >> 20} MB, or one object that lists several does")

    def _next_character(self) -> str:
        """Move to the next value or closing bracket, with LARGEST_VALUE characters in view. Empty at the end."""
        while True:
            if not self._has_all and len(self._text) - self._at < LARGEST_VALUE:
                self._read_on()
            gap = _BETWEEN_VALUES.match(self._text, self._at)
            if not gap or gap.end() == self._at:
                return self._text[self._at : self._at + 1]
            self._at = gap.end()

    def _read_on(self) -> None:
        parts = [self._text[self._at :]]
        size = len(parts[0])
        while size < 2 * LARGEST_VALUE and not self._has_all:
            piece = next(self._pieces, None)
            self._has_all = piece is None
            parts.append(self._decode(piece or b""))
            size += len(parts[-1])
        self._text, self._at = "".join(parts), 0

    def _value(self) -> Any:
        try:
            value, self._at = self._parse(self._text, self._at)
        except json.JSONDecodeError as error:
            if error.msg.startswith("Unterminated") or re.fullmatch(r"[-+.\w\\]*\s*", self._text[error.pos :][:99]):
                return _UNFINISHED
            excerpt = " ".join(self._text[error.pos : error.pos + 30].split())
            raise BadJson(f"its JSON is damaged before '{excerpt}'") from None
        except (RecursionError, ValueError):
            raise BadJson("its JSON is nested too deeply, or has a number of thousands of digits") from None
        return value


_UNFINISHED = object()
