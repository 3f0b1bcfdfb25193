"""The key=value pairs on the comment lines of extended XYZ."""

import json
import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ggfps_cli.formats.readers.block import stacked
from ggfps_cli.formats.readers.text.chunks import ATOMS, HEADER, TextChunk
from ggfps_cli.formats.readers.text.columns import as_integers, parse_rows, scan_kernel, to_float, unpacked_words
from ggfps_cli.formats.streams import decoded

_split_pairs = scan_kernel("split_pairs")
_QUOTES = list(b"\"'")
_FLAGS = {"T": True, "True": True, "true": True, "TRUE": True} | dict.fromkeys(["F", "False", "false", "FALSE"], False)
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")


class CommentLines:
    """The comment lines of a chunk, split into pairs. Frames of one layout number have the same keys and columns."""

    def __init__(self, chunk: TextChunk) -> None:
        self._chunk = chunk
        starts = np.ascontiguousarray(chunk.spans[:, HEADER])
        self._pairs = np.empty((int((chunk.spans[:, ATOMS] - starts).sum()) // 2 + len(starts), 4), np.int64)
        self._first_pairs, self.layouts = np.empty(len(starts) + 1, np.int64), np.empty(len(starts), np.int64)
        _split_pairs(np.frombuffer(chunk.text, np.uint8), starts, self._pairs, self._first_pairs, self.layouts)

    def of(self, rows: slice | NDArray[np.intp]) -> "Comments":
        """The comments of these frames, which must share a layout."""
        firsts = self._first_pairs[:-1][rows]
        count = self._first_pairs[1:][rows][0] - firsts[0]
        return Comments(self._chunk.text, self._chunk.spans[rows], self._pairs[firsts[:, None] + np.arange(count)])


class Comments:
    """The comment lines of frames that have the same keys."""

    def __init__(self, text: bytearray, spans: NDArray[np.int64], pairs: NDArray[np.int64]) -> None:
        self._text, self._spans, self._pairs = text, spans, pairs
        first = [(_unquoted(decoded(text[start:end])), value) for start, end, value, _ in self._pairs[0].tolist()]
        self.keys = {key: place for place, (key, value) in enumerate(first) if value >= 0}
        self.bare_words = [key for key, value in first if value < 0]

    def __len__(self) -> int:
        return len(self._spans)

    def lines(self, stop: int | None = None) -> list[str]:
        return [decoded(self._text[a:b]).strip() for a, b in self._spans[:stop, [HEADER, ATOMS]].tolist()]

    def texts(self, key: str, stop: int | None = None) -> list[str]:
        return [_unquoted(decoded(self._text[a:b])) for a, b in self._pairs[:stop, self.keys[key], 2:].tolist()]

    def values(self, key: str) -> NDArray:
        """A row for each frame, of numbers, flags or text."""
        if len(self) > 1 and not (text := self.texts(key, 1)[0]).startswith("_JSON"):
            first = np.asarray(_typed(text))
            if first.dtype.kind in "ifb" and (values := self._in_bulk(key, first)) is not None:
                return values.reshape(len(self), *first.shape)
        texts = self.texts(key)
        typed = {text: _typed(text) for text in set(texts)}
        return stacked([typed[text] for text in texts])

    def _in_bulk(self, key: str, first: NDArray) -> NDArray | None:
        """Parse a key of all frames at once. None unless all its values have the first one's kind and size."""
        start, end = self._pairs[:, self.keys[key], 2:].T
        octets = np.frombuffer(self._text, np.uint8)
        quoted = np.isin(octets[start], _QUOTES) & (octets[end - 1] == octets[start])
        spans = np.column_stack([start + quoted, end - quoted, np.ones_like(start)])
        values, _, wrong = parse_rows(self._text, spans, [first.dtype.kind == "b"] * first.size)
        if wrong is not None or np.isnan(values).any():
            return None
        if first.dtype.kind == "b":
            words, which = unpacked_words(values)
            return np.array([_FLAGS[word] for word in words])[which] if set(words) <= set(_FLAGS) else None
        return as_integers(values) if first.dtype.kind == "i" else values


def _unquoted(text: str) -> str:
    if len(text) > 1 and text[0] + text[-1] in ('""', "''", "{}"):
        text = text[1:-1]
    return re.sub(r"\\(.)", r"\1", text) if "\\" in text else text


def _typed(text: str) -> Any:
    """A value as a number, a flag, an array of those, or else as text."""
    if text.startswith("_JSON "):
        with suppress(ValueError, RecursionError):
            value = json.loads(text[6:])
            with suppress(ValueError):  # a ragged list stays one
                return np.array(value) if np.array(value).dtype.kind in "ifb" else value
            return value
    tokens = re.findall(r"[^\s,\[\]]+", text)
    values: list[Any]
    if not tokens:
        return text
    if all(_INTEGER.fullmatch(token) for token in tokens):
        values = [int(token) for token in tokens]
    elif all(token in _FLAGS for token in tokens):
        values = [_FLAGS[token] for token in tokens]
    elif None in (values := [to_float(token) for token in tokens]):
        return text
    rows = text.count("[") - 1
    if rows > 0 and len(values) % rows == 0:
        return np.array(values).reshape(rows, -1)
    return values[0] if len(values) == 1 else np.array(values)
