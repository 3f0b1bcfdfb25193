"""Output names with {index} in them, which stand for a file for each frame."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path

from ggfps_cli.errors import InputError

_FIELD = re.compile(r"\{index(?::(?:0(\d{1,2}))?d?)?\}")
_MEANT_AS_FIELD = re.compile(r"\{\s*index[^}]*\}", re.IGNORECASE)


@dataclass(frozen=True)
class PathTemplate:
    """`dft/{index}/POSCAR` has the root `dft` and the pattern `{index}/POSCAR`."""

    root: Path
    pattern: str

    @staticmethod
    def of(path: Path) -> "PathTemplate | None":
        """None for an ordinary name."""
        if wrong := _MEANT_AS_FIELD.search(_FIELD.sub("", str(path))):
            raise InputError(f"{path}: {wrong[0]} is not understood. Write {{index}}, or {{index:05d}} for 00042.")
        first = next((place for place, part in enumerate(path.parts) if _FIELD.search(part)), None)
        if first is None:
            return None
        if ".." in path.parts[first:]:
            raise InputError(f"{path}: '..' cannot follow {{index}}. Write the path without it.")
        return PathTemplate(Path(*path.parts[:first]), str(Path(*path.parts[first:])))

    def name_for(self, index: int) -> Path:
        """Relative to the root."""
        return Path(_FIELD.sub(lambda field: str(index).zfill(int(field[1] or 0)), self.pattern))

    def existing_files(self) -> list[Path]:
        wildcards = "*".join(map(glob.escape, self._fixed_parts()))
        return [path for path in sorted(self.root.glob(wildcards)) if self.matches(path)]

    def matches(self, path: Path) -> bool:
        """Whether some index gives this name."""
        relative = os.path.relpath(path, self.root)
        match = re.fullmatch(r"(\d+)".join(map(re.escape, self._fixed_parts())), relative)
        return bool(match and self.name_for(int(match[1])) == Path(relative))

    def _fixed_parts(self) -> list[str]:
        return _FIELD.split(self.pattern)[::2]
