"""A program's input deck, copied for one level with its placeholders filled in."""

import codecs
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ...cases.errors import InputError
from ...cases.loading import shown

_PLACEHOLDER = re.compile(rb"\{\{ *([^\W\d][\w\x80-\xff]*|[\x80-\xff][\w\x80-\xff]*) *\}\}")
_BINARY = re.compile(rb"[\x00-\x08]")
_LEFT_OUT = (".git", "__pycache__", "femverify-report")
_MOST_FILES, _MOST_BYTES = 20_000, 2**30


def template_files(template: Path) -> dict[Path, Path]:
    """By their paths in the copy. Links are followed, so that nothing in the copy leads back to the user's files."""
    if not template.exists():
        raise InputError(f"there is no file or folder {template}")
    if not template.is_dir():
        return {Path(template.name): template}
    files, size = {}, 0
    waiting: list[tuple[Path, tuple[Path, ...]]] = [(template, (template.resolve(),))]
    while waiting:
        folder, above = waiting.pop()
        for entry in sorted(own for own in folder.iterdir() if own.name not in _LEFT_OUT):
            if entry.is_dir() and any(own.is_relative_to(entry.resolve()) for own in above):
                raise InputError(f"{entry} is a link to a folder that holds it")
            if entry.is_dir():
                waiting.append((entry, (*above, entry.resolve())))
            elif not entry.is_file():
                raise InputError(f"{entry} is neither a file nor a folder, or is a link to nothing")
            files[entry.relative_to(template)], size = entry, size + entry.stat().st_size
            if len(files) > _MOST_FILES or size > _MOST_BYTES:
                raise InputError(f"{template} is beyond the limit of {_MOST_FILES} files or {_MOST_BYTES // 2**20} MB")
    return files


def copy_template(template: Path, folder: Path, value_of: Callable[[str], str]) -> None:
    """`value_of` raises `InputError` for an unknown name. Text keeps its encoding, and a binary file every byte."""
    for name, original in template_files(template).items():
        if original.is_dir():
            (folder / name).mkdir(parents=True, exist_ok=True)
            continue
        content = _filled(original, value_of)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
        (folder / name).chmod(original.stat().st_mode & 0o777 | 0o600)


def _filled(file: Path, value_of: Callable[[str], str]) -> bytes:
    data = file.read_bytes()
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16-le" if data.startswith(codecs.BOM_UTF16_LE) else "utf-16-be"
        with suppress(UnicodeError):
            return _in_text(data.decode(encoding).encode(), file, value_of).decode().encode(encoding)
    return data if _BINARY.search(data) else _in_text(data, file, value_of)


def _in_text(data: bytes, file: Path, value_of: Callable[[str], str]) -> bytes:
    def value(found: re.Match[bytes]) -> bytes:
        try:
            return value_of(found[1].decode(errors="replace")).encode()
        except InputError as error:
            line = len(data[: found.end()].splitlines())
            raise InputError(f"{shown(file)}, line {line}: {error}") from None

    return _PLACEHOLDER.sub(value, data)
