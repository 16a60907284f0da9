"""Writing files so that a fault leaves the earlier ones whole."""

import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..cases.errors import InputError


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keeps two runs from leaving a mixture of their files, where the system can lock a folder."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def write_files(folder: Path, files: Mapping[str, str | bytes]) -> list[Path]:
    """Writes all the files under other names first, and renames them only once all are complete."""
    staged: dict[Path, Path] = {}
    path = folder
    try:
        for name, content in files.items():
            path = folder / name
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(8)}.part")
            staged[path].write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
        with _locked(folder):
            for path, part in staged.items():
                part.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink(missing_ok=True)
    return list(staged)
