"""Where an OpenFOAM case keeps its last results."""

import re
from pathlib import Path

from ....cases.errors import InputError

_TIME = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")


def is_case_folder(path: Path) -> bool:
    return any((path / name).is_dir() for name in ("constant/polyMesh", "processor0/constant/polyMesh"))


def case_folder(path: Path) -> Path:
    """Of a folder, or of the empty file case.foam within it."""
    return path if path.is_dir() else path.parent


def last_times(folder: Path) -> list[Path]:
    """The folder of the last time; or if the processors have got further, that of each."""
    whole, parts = _last_time(folder), [_last_time(own) for own in sorted(folder.glob("processor[0-9]*"))]
    found = [own for own in parts if own]
    if found and (whole is None or max(float(own.name) for own in found) > float(whole.name)):
        numbers = {own.parent.name for own in found} ^ {f"processor{n}" for n in range(len(parts))}
        if numbers or len({own.name for own in found}) > 1:
            raise InputError(f"{folder}: a processor is missing, or has not reached the time of the others")
        return found
    if whole is None:
        raise InputError(f"{folder}: this OpenFOAM case has no folder of a time")
    return [whole]


def time_folders(folder: Path) -> list[Path]:
    return [own for own in folder.iterdir() if own.is_dir() and _TIME.fullmatch(own.name)] if folder.is_dir() else []


def _last_time(folder: Path) -> Path | None:
    return max(time_folders(folder), key=lambda own: float(own.name), default=None)
