"""Norms and studies as print has them: L² for L2, and β = −10 for beta=-10."""

import re
from collections.abc import Sequence

from ..verification.measures import NORMS, norm_named
from ..verification.record import StudyResult

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi chi psi "
    "omega Gamma Delta Theta Lambda Xi Sigma Upsilon Phi Psi Omega"
)
GREEK: dict[str, str] = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΣΥΦΨΩ", strict=True))


def norm_name(norm: str) -> str:
    return norm_named(norm).symbol


def with_norm_names(text: str) -> str:
    return re.sub(rf"(?<![\w=-])({'|'.join(NORMS)})(?![\w=])", lambda found: norm_name(found[0]), text)


def _values(study: StudyResult, names: Sequence[str]) -> list[str]:
    """A text, as from the column of a table, stays as it is."""
    values = {name: study.parameters[name] for name in names}
    shown = {name: own if isinstance(own, str) else str(own).replace("-", "−") for name, own in values.items()}
    return [f"{GREEK.get(name, name)} = {value}" for name, value in shown.items()]


def study_name(study: StudyResult) -> str:
    head = " ".join(filter(None, [study.alias or study.case, study.element]))
    return ", ".join([head, *_values(study, list(study.parameters)), *study.options.values()])


def variant_name(study: StudyResult, among: Sequence[StudyResult]) -> str:
    """The parameters and options in which the studies of a case differ."""
    names = [name for name, own in study.parameters.items() if any(s.parameters.get(name) != own for s in among)]
    options = [own for name, own in study.options.items() if any(s.options.get(name) != own for s in among)]
    return ", ".join([*_values(study, names), *options])
