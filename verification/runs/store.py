"""Finished levels on disk, so that a run can resume. Only those of the built-in solver are kept: nothing tells
whether a user's solver, with all that it loads, is still the same."""

import hashlib
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...solver.meshes.mesh import Mesh
from ..errors.measured import Measured
from ..provenance import code_fingerprint
from ..studies.study import Study
from ..writing import write_files
from .tasks import Task

_KEPT_SECONDS = 30 * 86400
_NAME_LENGTH = 32


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _is_kept(study: Study, task: Task) -> bool:
    return (
        study.case.solver is None
        and not (study.keeps_solutions or study.case.has_function)
        and not task.step.interpolant
    )


@dataclass(frozen=True)
class Store:
    folder: Path

    def _name(self, study: Study, task: Task, mesh: Mesh) -> str:
        # The keys left out say which levels to solve and how to judge them, not what a level gives.
        case = study.case.model_dump(exclude={"name", "description", "file", "parameters", "mesh", "study"})
        level = (
            study.element,
            study.parameters,
            study.options,
            study.case.study.region,
            task.step,
            mesh.fingerprint,
            mesh.generator,
        )
        return f"{_digest(code_fingerprint(), case, level)[:_NAME_LENGTH]}.level"

    def load(self, study: Study, task: Task, mesh: Mesh) -> Measured | None:
        """None if the level is absent or damaged."""
        if not _is_kept(study, task):
            return None
        name = self._name(study, task, mesh)
        with suppress(OSError, ValueError):
            checksum, text = (self.folder / name).read_text(encoding="utf-8").split("\n", 1)
            if checksum == _digest(name, text):
                return Measured.model_validate_json(text)
        return None

    def save(self, study: Study, task: Task, mesh: Mesh, level: Measured) -> None:
        if not _is_kept(study, task):
            return
        name, text = self._name(study, task, mesh), level.model_dump_json()
        write_files(self.folder, {name: f"{_digest(name, text)}\n{text}"})

    def drop_old(self) -> None:
        for file in self.folder.glob("[0-9a-f]" * _NAME_LENGTH + ".level"):
            with suppress(OSError):
                if file.stat().st_mtime < time.time() - _KEPT_SECONDS:
                    file.unlink()
