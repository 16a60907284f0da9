"""Where a record came from: the versions, the user's commit and the time."""

import datetime
import hashlib
import importlib.metadata
import platform
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from .record import Provenance, StudyResult
from .results import Results

_LIBRARIES = ("femverify", "numpy", "scipy", "sympy", "fenics-basix", "pyamg")


@cache
def _versions() -> dict[str, str]:
    versions = {}
    for name in _LIBRARIES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


@cache
def code_fingerprint() -> str:
    """A hash of all that computes a level. The version number would not do: a checkout changes without it."""
    digest, root = hashlib.sha256(repr(_versions()).encode()), Path(__file__).parents[1]
    for layer in ("cases", "solver", "verification"):
        for file in sorted((root / layer).rglob("*.py")):
            digest.update(file.read_bytes())
    return digest.hexdigest()[:16]


def _git_state() -> tuple[str | None, bool | None]:
    """The commit of the working directory, and whether tracked files differ from it; None where there is none."""
    command = ["git", "--no-optional-locks", "status", "--porcelain=v2", "--branch", "--untracked-files=no"]
    try:
        lines = subprocess.run(command, capture_output=True, check=True, timeout=10).stdout.splitlines()
    except (OSError, subprocess.SubprocessError):
        return None, None
    # The first line is "# branch.oid <commit>", with "(initial)" before any commit. Changed files follow the "#" lines.
    if not lines or b"(" in lines[0]:
        return None, None
    return lines[0].split()[-1].decode(), not lines[-1].startswith(b"#")


def recorded(studies: Iterable[StudyResult]) -> Results:
    """The record of these studies. Its commit is that of the working directory."""
    studies = list(studies)
    meshers = {level.mesher for study in studies for level in study.levels if level.mesher}
    commit, dirty = _git_state()
    versions = {**_versions(), **dict(mesher.split(" ", 1) for mesher in meshers), "python": platform.python_version()}
    now = datetime.datetime.now(datetime.UTC)
    return Results.of(studies, Provenance(time=now, commit=commit, dirty=dirty, versions=versions))
