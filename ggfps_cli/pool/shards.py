"""The shards of one `describe` call: that they belong together, and where their sources are now."""

import os
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.descriptor_file import open_descriptor_file
from ggfps_cli.options import ReadOptions, flag
from ggfps_cli.pool.header import Fingerprint, Header


@dataclass(frozen=True)
class Shard:
    path: Path
    header: Header

    @property
    def descriptor_settings(self) -> dict[str, object]:
        return {name: getattr(self.header, name) for name in ("descriptor", "cutoff", "feature_key")}

    @property
    def read_settings(self) -> dict[str, object]:
        return {field.name: getattr(self.header.reading, field.name) for field in fields(ReadOptions)}


def read_runs(paths: list[Path]) -> list[list[Shard]]:
    """The files, grouped by the call that wrote them, in order of first mention; each group complete and in order."""
    runs: dict[object, list[Shard]] = {}
    for path in paths:
        with open_descriptor_file(path) as (header, _, _):
            shard = Shard(path, Header.from_json(header))
        sources = tuple(file.content for file in shard.header.files)
        runs.setdefault(sources, []).append(shard)
    first = next(iter(runs.values()))[0]
    for run in runs.values():
        for shard in run:
            require_equal(shard.descriptor_settings, shard.path, first.descriptor_settings, first.path)
            require_equal(shard.read_settings, shard.path, run[0].read_settings, run[0].path)
        run.sort(key=lambda shard: shard.header.shard)
    return list(runs.values())


def require_equal(settings: dict[str, object], origin: object, others: dict[str, object], other_origin: object) -> None:
    for name, value in settings.items():
        if value != others[name]:
            raise InputError(
                f"The settings do not match: {origin} has {flag(name)} {value or 'unset'}, and {other_origin} has "
                f"{others[name] or 'it unset'}. Use the same for both, describing again if need be."
            )


def check_complete(run: list[Shard]) -> None:
    count = run[0].header.shard[1]
    seen: dict[int, Path] = {}
    for shard in run:
        part, parts = shard.header.shard
        if parts != count:
            raise InputError(f"{shard.path} is one of {parts} shards, and {run[0].path} one of {count}. Give one set.")
        if part in seen:
            raise InputError(f"Shard {part}/{count} is repeated: {seen[part]} and {shard.path}. Give it once.")
        seen[part] = shard.path
    if missing := [f"{part}/{count}" for part in range(count) if part not in seen]:
        listed = ", ".join(missing[:10]) + (f" and {len(missing) - 10} more" if len(missing) > 10 else "")
        raise InputError(f"Shards of {run[0].header.inputs[0].name} are missing beside {run[0].path}: {listed}.")


@dataclass(frozen=True)
class Origin:
    """How to read a shard's sources again."""

    paths: list[Path]
    reading: ReadOptions
    files: list[Path]


def find_origin(shard: Shard) -> Origin | None:
    """Find the sources, which may have moved along with the descriptor file, or stayed. None if they are gone."""
    header, changed = shard.header, None
    home = shard.path.resolve().parent

    def stayed(path: str | Path) -> Path:
        return Path(header.directory, path)

    def moved(path: str | Path) -> Path:
        return Path(os.path.normpath(home / os.path.relpath(stayed(path), header.home)))

    place: Callable[[str | Path], Path]
    for place in (moved, stayed):
        files = [place(file.path) for file in header.files]
        if not all(file.is_file() for file in files):
            continue
        pairs = zip(files, header.files, strict=True)
        if differing := [file for file, then in pairs if Fingerprint.of(file).content != then.content]:
            changed = changed or differing[0]
            continue
        cell = header.reading.cell
        cell = str(place(cell)) if cell and place(cell) in files else cell
        forces, topology = tuple(map(place, header.reading.forces)), header.reading.topology
        reading = replace(header.reading, forces=forces, cell=cell, topology=topology and place(topology))
        return Origin([place(entry.name) for entry in header.inputs], reading, files)
    if changed:
        raise InputError(f"{changed} has changed since {shard.path} was made from it. Describe it again.")
    return None
