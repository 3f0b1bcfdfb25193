"""Outputs of many files: DeePMD's folder of systems, and a file for each frame.

Both are written in a draft folder and then moved into a folder that may hold the user's own files, which stay.
"""

import filecmp
import hashlib
import logging
import os
import shutil
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ggfps_cli.errors import InputError
from ggfps_cli.formats.writers.path_template import PathTemplate

log = logging.getLogger(__name__)

_SEAL = ".ggfps-checksum"  # in each system that we wrote, so that a rerun can tell it from the user's own


class Moves:
    """Renames that can be undone, so that a folder appears whole or not at all."""

    def __init__(self) -> None:
        self._done: list[tuple[Path, Path]] = []
        self.placed: set[Path] = set()

    def place(self, draft: Path, target: Path) -> None:
        self.placed |= {target / file.relative_to(draft) for file in files_in(draft)}
        self._move(draft, target)

    def discard(self, target: Path, scratch: Path) -> None:
        """It goes when the scratch folder does."""
        self._move(target, Path(tempfile.mkdtemp(dir=scratch)) / target.name)

    def _move(self, old: Path, new: Path) -> None:
        shutil.move(old, new)
        self._done.append((old, new))

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            for old, new in reversed(self._done):
                shutil.move(new, old)
            raise


class FolderOutput(ABC):
    def __init__(self, name: Path, folder: Path) -> None:
        self.name = name  # as the user gave it
        self.folder = Path(os.path.realpath(folder))

    @abstractmethod
    def replaceable_files(self) -> list[Path]:
        """The files that are there now and might be replaced. It refuses a folder that cannot take this output."""

    @abstractmethod
    def collides_with(self, other: Path, is_folder: bool) -> bool:
        """Whether another output of the same run would be in this one's way."""

    @abstractmethod
    def deliver(self, draft: Path, moves: Moves) -> None:
        """Move the draft folder's content into place."""

    def nearest_existing_folder(self) -> Path:
        return next(folder for folder in (self.folder, *self.folder.parents) if folder.exists())

    def _place_as_new_folder(self, draft: Path, moves: Moves) -> None:
        """With the missing folders above it, in one rename."""
        top, *below = self.folder.relative_to(existing := self.nearest_existing_folder()).parts
        tree = Path(tempfile.mkdtemp(dir=draft.parent)) / top
        tree.joinpath(*below).parent.mkdir(parents=True, exist_ok=True)
        draft.rename(tree.joinpath(*below))
        moves.place(tree, existing / top)


class SystemsFolder(FolderOutput):
    """A trainer reads every subfolder, so those of an earlier run must go, and no others may be there."""

    def __init__(self, name: Path) -> None:
        super().__init__(name, name)

    def replaceable_files(self) -> list[Path]:
        return [file for system in self._earlier_systems() for file in files_in(system)]

    def collides_with(self, other: Path, is_folder: bool) -> bool:
        real = Path(os.path.realpath(other))
        adds_a_subfolder = self.folder in (real if is_folder else real.parent).parents
        return adds_a_subfolder or self.folder.is_relative_to(real)

    def deliver(self, draft: Path, moves: Moves) -> None:
        systems = sorted(draft.iterdir())
        for system in systems:
            (system / _SEAL).write_text(_checksum(system))
        if not self.folder.exists():
            self._place_as_new_folder(draft, moves)
            return
        for system in self._earlier_systems():
            moves.discard(system, draft.parent)
        for system in systems:
            if os.path.lexists(target := self.folder / system.name):
                raise self._not_ours(target)
            moves.place(system, target)

    def _earlier_systems(self) -> list[Path]:
        entries = sorted(self.folder.iterdir()) if self.folder.is_dir() else []
        if self.folder / "type.raw" in entries:  # it would hide the systems below it
            raise self._not_ours(self.folder / "type.raw")
        systems = [entry for entry in entries if entry.is_dir() and not entry.name.startswith(".")]
        for system in systems:
            seal = system / _SEAL
            if system.is_symlink() or not seal.is_file() or seal.read_bytes() != _checksum(system).encode():
                raise self._not_ours(system)
        return systems

    def _not_ours(self, entry: Path) -> InputError:
        return InputError(
            f"{self.name}: this folder holds {entry.name}, which ggfps did not write or which has changed since. "
            "Name a new folder."
        )


class FilePerFrame(FolderOutput):
    """It writes the files that the template names, and leaves all else alone."""

    def __init__(self, name: Path, template: PathTemplate) -> None:
        super().__init__(name, template.root)
        self._template = template

    def replaceable_files(self) -> list[Path]:
        return self._template.existing_files()

    def collides_with(self, other: Path, is_folder: bool) -> bool:
        return self._template.matches(other) or self.folder.is_relative_to(os.path.realpath(other))

    def deliver(self, draft: Path, moves: Moves) -> None:
        if not self.folder.exists():
            self._place_as_new_folder(draft, moves)
            return
        earlier = [file.relative_to(self._template.root) for file in self._template.existing_files()]
        stale = [name for name in earlier if not (draft / name).exists()]
        for entry in sorted(draft.iterdir()):
            self._merge(entry, self.folder / entry.name, draft.parent, moves)
        if stale:
            log.warning(
                f"{self.name}: {len(stale):,} more of these files, such as {self._template.root / stale[0]}, are there "
                "from before and are not among this run's frames. They were left as they are."
            )

    def _merge(self, draft: Path, target: Path, scratch: Path, moves: Moves) -> None:
        if not os.path.lexists(target):
            moves.place(draft, target)
        elif draft.is_dir() and target.is_dir():
            for entry in sorted(draft.iterdir()):
                self._merge(entry, target / entry.name, scratch, moves)
        elif target in moves.placed:
            raise InputError(f"{target}: two outputs go to this place. Give each its own name.")
        elif draft.is_dir() or not target.is_file():
            raise InputError(f"{self.name}: {target} is in the way. Move it, or name another folder.")
        elif not filecmp.cmp(draft, target, shallow=False):
            self._check_no_job_uses(target)
            moves.discard(target, scratch)
            moves.place(draft, target)

    def _check_no_job_uses(self, target: Path) -> None:
        """A new POSCAR beside an old OUTCAR would pair a structure with another one's labels."""
        has_own_folder = target.parent != self.folder
        if has_own_folder and (others := sorted(set(target.parent.iterdir()) - {target})):
            raise InputError(
                f"{self.name}: {target} is there already with other content, beside {others[0].name}. "
                "Remove it, or name another folder."
            )


def files_in(path: Path) -> list[Path]:
    """The file itself, or all files in and below a folder."""
    if path.is_dir():
        return sorted(Path(folder) / name for folder, _, names in os.walk(path) for name in names)
    return [path]


def _checksum(folder: Path) -> str:
    digest = hashlib.sha256()
    for entry in sorted(folder.rglob("*")):
        if entry != folder / _SEAL:
            digest.update(os.fsencode(entry.relative_to(folder)) + b"\0")
            digest.update(entry.read_bytes() if entry.is_file() else b"")
    return digest.hexdigest() + "\n"
