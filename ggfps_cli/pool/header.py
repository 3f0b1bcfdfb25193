"""What a descriptor file says about itself: its settings, its sources and which shard it is."""

import zlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from ggfps_cli.formats.source import Labels, Source
from ggfps_cli.options import ReadOptions
from ggfps_cli.pool.inputs import Input


@dataclass(frozen=True)
class Fingerprint:
    """Tells whether a source is still what it was."""

    path: str  # absolute
    size: int
    crc32: int

    @staticmethod
    def of(path: Path) -> "Fingerprint":
        checksum = size = 0
        with path.open("rb") as file:
            while block := file.read(2**20):
                checksum, size = zlib.crc32(block, checksum), size + len(block)
        return Fingerprint(str(path.absolute()), size, checksum)

    @staticmethod
    def of_frames(source: Source) -> "Fingerprint":
        """For frames that come from Python, and so have no file."""
        checksum = 0
        for batch in source.batches():
            for values in (batch.numbers, batch.positions, batch.cells, batch.forces):
                checksum = zlib.crc32(values.tobytes(), checksum)
        return Fingerprint(source.name, source.count(), checksum)

    @property
    def content(self) -> tuple[int, int]:
        return self.size, self.crc32


@dataclass(frozen=True)
class Header:
    descriptor: str | None  # None for the user's own features
    cutoff: float | None
    feature_key: str | None
    atoms: tuple[int, ...]
    contact_reach: float
    reading: ReadOptions  # its paths, like the inputs' names, as the user gave them
    directory: str  # where the user gave them
    home: str  # the folder that the descriptor file was written to
    inputs: tuple[Input, ...]
    files: tuple[Fingerprint, ...]
    shard: tuple[int, int]

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        fields["reading"]["forces"] = [str(path) for path in self.reading.forces]
        fields["reading"]["topology"] = self.reading.topology and str(self.reading.topology)
        return fields

    @staticmethod
    def from_json(fields: dict[str, Any]) -> "Header":
        header, reading = Header(**fields), ReadOptions(**fields["reading"])
        topology = None if reading.topology is None else Path(reading.topology)
        inputs = []
        for entry in fields["inputs"]:
            labels = Labels(**entry["labels"])
            inputs.append(replace(Input(**entry), labels=replace(labels, keys_found=tuple(labels.keys_found))))
        return replace(
            header,
            atoms=tuple(header.atoms),
            reading=replace(reading, forces=tuple(map(Path, reading.forces)), topology=topology),
            inputs=tuple(inputs),
            files=tuple(Fingerprint(**file) for file in fields["files"]),
            shard=(header.shard[0], header.shard[1]),
        )
