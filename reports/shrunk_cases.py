"""The shrunk cases of a record, as files that run from wherever they lie."""

import json
import os
from collections.abc import Iterable

from ..verification.identity import file_stems
from ..verification.record import Shrunk, StudyResult
from .folder import SHRUNK, SHRUNK_MARK


def file_of(shrunk: Shrunk) -> str:
    return f"{SHRUNK}/{shrunk.name}.toml"


def shrunk_files(studies: Iterable[StudyResult]) -> dict[str, str]:
    found = [study.shrunk for study in studies if study.shrunk]
    return {
        f"{SHRUNK}/{stem}.toml": (
            f"{SHRUNK_MARK} The next failure replaces this file.\n"
            "# To keep it as a test, copy it beside the first case, without the line below.\n"
            f"folder = {json.dumps(os.path.abspath(own.folder), ensure_ascii=False)}\n\n{own.case}"
        )
        for own, stem in zip(found, file_stems(own.name for own in found), strict=True)
    }
