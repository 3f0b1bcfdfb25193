"""An entry of the reader registry: a format's names, how to recognise it, and how to open it."""

from collections.abc import Callable
from dataclasses import dataclass

from ggfps_cli.formats.readers.reader import Reader, Request

Opener = Callable[[Request], Reader]


@dataclass(frozen=True)
class ReadableFormat:
    names: tuple[str, ...]  # for --format; the `format` of each of its readers is among them
    open: Opener
    magic: bytes | None = None  # a pattern for the start of the file
    suffixes: tuple[str, ...] = ()
    streamed: bool = False  # its reader decompresses as it goes; other readers get a decompressed copy


class FormatList(list[ReadableFormat]):
    """A file is taken for the first format of the list that fits it."""

    def reads(
        self, *names: str, magic: bytes | None = None, suffixes: tuple[str, ...] = (), streamed: bool = False
    ) -> Callable[[Opener], ReadableFormat]:
        """Add the decorated function as the way to open this format."""

        def add(opener: Opener) -> ReadableFormat:
            self.append(ReadableFormat(names, opener, magic, suffixes, streamed))
            return self[-1]

        return add
