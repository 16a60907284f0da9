"""Which file a folder or a pattern means."""

import re
from collections.abc import Collection
from pathlib import Path

from ...cases.errors import InputError
from ...cases.sections import ByField
from ...solver.formats.mesh_files import holds_mesh

_KINDS = (".frd", ".series", ".pvd", ".case", ".xdmf", ".xmf", ".vtm", ".pvtu", ".vtu", ".vtk", ".vtkhdf", ".cgns")
_KINDS += (".e", ".exo", ".pos", ".msh", ".h5", ".npz", ".npy", ".mat", ".csv")
"""Those that list others come first."""


class NoResultError(InputError):
    """Of a solver that has just run, that is a failure."""


def is_pattern(name: str) -> bool:
    return any(sign in name for sign in "*?[")


def last_match(folder: Path, pattern: str, old: Collection[Path] = ()) -> Path | None:
    """By the numbers in their names, which count the steps. An `old` file is taken only if there is no other."""

    def natural(path: Path) -> list[tuple[str, float]]:
        return [(text, float(number or 0)) for text, number in re.findall(r"(\D*)(\d+(?:\.\d+)?|$)", str(path))]

    return max(folder.glob(pattern), key=lambda path: (path not in old, natural(path)), default=None)


def files_in(folder: Path, fields: Collection[str], ignored: Collection[Path] = ()) -> Path | ByField:
    """The folder itself if it is a program's case; or else its one result, or a file that is named for each field."""
    if holds_mesh(folder):
        return folder
    files = sorted(file for file in folder.iterdir() if file.is_file() and file not in ignored)
    named = {
        file.name.partition(".")[0]: file for kind in _KINDS[::-1] for file in files if file.suffix.lower() == kind
    }
    if len(fields) > 1 and named.keys() >= set(fields):
        return ByField((name, named[name]) for name in fields)
    for kind in _KINDS:
        alike = [file for file in files if file.suffix.lower() == kind]
        if len(alike) == 1:
            return alike[0]
        if alike:
            raise InputError(
                f'{folder}: holds several results, such as {alike[0].name}; name one, or a pattern such as "*{kind}"'
            )
    raise NoResultError(f"{folder}: holds no result of a known kind; name the file")
