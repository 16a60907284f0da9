"""Suspects beside what the trials have shown. A fit gives way to an experiment."""

import re
from collections.abc import Sequence

from ..record import StudyResult, Suspect
from ..suspects.terms import SOURCE
from .progression import Progression


def drop_cleared_suspects(result: StudyResult, found: Progression) -> None:
    if result.suspects and not agrees(result.suspects, found):
        result.suspects, result.message = [], result.message.partition("\n")[2]


def agrees(suspects: Sequence[Suspect], found: Progression) -> bool:
    """Suspects are cleared if the fault stays without them, or if it goes with a term that none of them is."""
    gone = {own.need.name for own in found.needless if own.need.kind in ("term", "side", "parameter")}
    if all(own.side in gone for own in suspects) or any({own.term, own.within} & gone for own in suspects):
        return False
    needs = [own.need.name for own in found.needed if own.need.kind in ("term", "coefficient")]
    if needs and any(own.term == SOURCE for own in suspects):  # it was there in the trial that passed
        return False
    return not needs or any(_holds(own, name) for name in needs for own in suspects)


def _holds(suspect: Suspect, name: str) -> bool:
    """As a whole word: a coefficient a is not in laplacian(u)."""
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", f"{suspect.term} {suspect.within or ''}"))
