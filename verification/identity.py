"""Which study is which: names that tell studies apart within a record, and finding them again in another."""

import itertools
import os
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath, PureWindowsPath

from .record import StudyResult

BUILT_IN = "catalogue"
"""The source of a built-in case."""
_HERE = "./"
# How well two paths agree. Between `_POSSIBLE` and `_SAME` lies the number of last parts that they share.
_DOUBTFUL, _DIFFERENT, _POSSIBLE, _SAME = -1, 0, 1, 1000


def source_of(file: Path, working_directory: Path | None = None) -> str:
    """A path that does not depend on where the checkout lies.

    It is "a/b.toml" from the top of a repository, else "./a/b.toml" from the working directory, else absolute.
    """
    file, here = file.parent.resolve() / file.name, working_directory or Path.cwd()
    # The repository around the working directory comes first, so that its submodules stay apart.
    for folder in (here, *here.parents, *file.parents):
        if file.is_relative_to(folder) and any(os.path.exists(folder / mark) for mark in (".git", ".hg")):
            return file.relative_to(folder).as_posix()
    return _HERE + file.relative_to(here).as_posix() if file.is_relative_to(here) else file.as_posix()


def file_stem(label: str) -> str:
    """A label as a name that is safe as a file, in LaTeX and in a link."""
    return re.sub(r"[^A-Za-z0-9-]+", "_", label).strip("_-")[:100] or "study"


def file_stems(labels: Iterable[str]) -> list[str]:
    """A file name for each label that no other has."""
    stems: dict[str, str] = {}
    for label in labels:
        stem = base = file_stem(label)
        count = 1
        while stem.lower() in stems:
            count += 1
            stem = f"{base}_{count}"
        stems[stem.lower()] = stem
    return list(stems.values())


def told_apart(studies: Sequence[StudyResult]) -> list[StudyResult]:
    """The studies, with an alias for namesakes: from their folders, else their tests, else their positions."""
    names = [study.case for study in studies]

    def qualify(together: Callable[[int], Hashable], place: Callable[[StudyResult], tuple[str, ...]]) -> None:
        for group in _groups(range(len(studies)), together):
            for n, ending in zip(group, _shortest_endings([place(studies[n]) for n in group]), strict=True):
                names[n] = "/".join([*ending, names[n]])

    def label(n: int) -> Hashable:
        return names[n], studies[n].key

    qualify(lambda n: studies[n].case, _folders)
    qualify(label, _test_parts)
    for group in _groups(range(len(studies)), label):
        for count, n in enumerate(group[1:], 2):
            names[n] += f"#{count}"
    pairs = zip(studies, names, strict=True)
    return [study if name == study.case else study.model_copy(update={"alias": name}) for study, name in pairs]


def _groups(positions: Iterable[int], key: Callable[[int], Hashable]) -> list[list[int]]:
    groups = defaultdict(list)
    for n in positions:
        groups[key(n)].append(n)
    return list(groups.values())


def _folders(study: StudyResult) -> tuple[str, ...]:
    source = typed_source(study) or ""
    return (BUILT_IN,) if source == BUILT_IN else _parts(source)[:-1]


def _test_parts(study: StudyResult) -> tuple[str, ...]:
    file, _, name = re.sub(r" \(\d+ of \d+\)$", "", study.test or "").partition("::")
    return (*_parts(file), *(part for part in name.split("::") if part and part != study.case))


def _shortest_endings(places: Sequence[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """As few last parts of each place as keep different places apart."""
    distinct = set(places)
    if len(distinct) == 1:
        return [()] * len(places)
    length = 1
    while len({place[-length:] for place in distinct}) < len(distinct):
        length += 1
    return [place[-length:] for place in places]


def _parts(path: str) -> tuple[str, ...]:
    return tuple(part for part in PurePosixPath(path).parts if part not in ("/", ".."))


@dataclass(frozen=True)
class Match:
    """A study's `partner` in another record. Without one, `doubtful` says whether it may be among the `namesakes`."""

    partner: StudyResult | None = None
    namesakes: Sequence[StudyResult] = ()
    doubtful: bool = False


def matches(studies: Sequence[StudyResult], others: Sequence[StudyResult]) -> list[Match]:
    """Each study's match. Two studies are partners if each is more like the other than like any that is left."""
    by_key = defaultdict(list)
    for other in others:
        by_key[other.key].append(other)
    found: dict[int, Match] = {}
    for group in _groups(range(len(studies)), lambda n: studies[n].key):
        namesakes = by_key[studies[group[0]].key]
        found.update(zip(group, _match_namesakes([studies[n] for n in group], namesakes), strict=True))
    return [found[n] for n in range(len(studies))]


def _match_namesakes(studies: Sequence[StudyResult], others: Sequence[StudyResult]) -> list[Match]:
    left = {(n, m): _likeness(study, other) for n, study in enumerate(studies) for m, other in enumerate(others)}
    partners: dict[int, int] = {}
    while (best := max(left.values(), default=_DIFFERENT)) > _DIFFERENT:
        pairs = [pair for pair, likeness in left.items() if likeness == best]
        rows, columns = Counter(n for n, _ in pairs), Counter(m for _, m in pairs)
        partners |= {n: m for n, m in pairs if rows[n] == columns[m] == 1}
        for (n, m), likeness in left.items():
            if likeness != _DIFFERENT and (n in rows or m in columns):
                left[n, m] = _DOUBTFUL
    free = [m for m in range(len(others)) if m not in partners.values()]
    return [
        Match(others[partners[n]])
        if n in partners
        else Match(None, [others[m] for m in free], any(left[n, m] == _DOUBTFUL for m in free))
        for n in range(len(studies))
    ]


def _likeness(study: StudyResult, other: StudyResult) -> int:
    """By the case files and the tests, and between equals by the problem."""
    signs = _source_likeness(study, other), _test_likeness(study.test, other.test)
    for outcome in (_DIFFERENT, _DOUBTFUL):
        if outcome in signs:
            return outcome
    if study.problem and other.problem and study.problem.given == other.problem.given:
        return 2 * sum(signs) + 1
    return 2 * sum(signs)


def _source_likeness(study: StudyResult, other: StudyResult) -> int:
    if study.source and other.source:
        return _path_likeness(study.source, other.source)
    path, other_path = typed_source(study), typed_source(other)
    if not (path and other_path):
        return _POSSIBLE
    # A path as it was typed may start in any folder.
    shared = _shared_ending(path, other_path)
    if _one_ends_the_other(path, other_path) or _is_absolute(path) or _is_absolute(other_path):
        return _POSSIBLE + shared
    return _DIFFERENT


def typed_source(study: StudyResult) -> str | None:
    """The source, or for a record without that key, the case as its command names it."""
    if study.source or not study.command:
        return study.source
    with suppress(ValueError):
        _femverify, _run, case, *_ = shlex.split(study.command)
        path = case.replace("\\", "/")
        return path if "/" in path or PurePosixPath(path).suffix else BUILT_IN
    return None


def _test_likeness(test: str | None, other: str | None) -> int:
    if test == other:
        return _SAME
    if not (test and other):
        return _POSSIBLE
    (file, _, name), (other_file, _, other_name) = test.partition("::"), other.partition("::")
    return _path_likeness(file, other_file) if name == other_name else _DIFFERENT


def _path_likeness(path: str, other: str) -> int:
    """Of two paths from `source_of`."""
    if path.removeprefix(_HERE) == other.removeprefix(_HERE):
        return _SAME
    shared = _shared_ending(path, other)
    if shared == 0:
        return _DIFFERENT
    if _is_absolute(path) or _is_absolute(other):
        # With the file's name alone in common, a moved checkout cannot be told from a neighbouring folder.
        return _POSSIBLE + shared if shared > 1 else _DOUBTFUL
    started_anywhere = path.startswith(_HERE) or other.startswith(_HERE)
    return _DOUBTFUL if started_anywhere and _one_ends_the_other(path, other) else _DIFFERENT


def _is_absolute(path: str) -> bool:
    return bool(PureWindowsPath(path).root)  # which knows both "/a" and "C:/a"


def _shared_ending(path: str, other: str) -> int:
    pairs = zip(reversed(_parts(path)), reversed(_parts(other)), strict=False)
    return len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _one_ends_the_other(path: str, other: str) -> bool:
    return _shared_ending(path, other) == min(len(_parts(path)), len(_parts(other)))
