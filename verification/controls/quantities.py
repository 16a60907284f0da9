"""The verdict on a study's quantities and bounds, and what the finest levels point to."""

from collections.abc import Mapping, Sequence

from ...cases.formulas.grammar import spelt
from ...cases.sections import QuantityTable
from ..errors.measured import Measured
from ..outputs.precision import coarsest
from ..record import SAME_SIZE, Estimate, Order
from ..studies.study import Study
from ..verdicts.exponential import judge_in_degree
from ..verdicts.floors import Floor, estimated_floor, stated_floor
from ..verdicts.richardson import extrapolate
from ..verdicts.rule import FEWEST_LEVELS
from ..verdicts.signed import as_errors, judge_signed, printed_digits


def with_differences(study: Study, levels: Sequence[Measured], solved: Sequence[Measured]) -> list[Measured]:
    """The levels with an error for each quantity. With no exact value, it is the difference from the level before."""
    completed = []
    for level in levels:
        coarser = [own for own in solved if own.h * (1 - SAME_SIZE) > level.h]
        before, errors = min(coarser, key=lambda own: own.h, default=None), dict(level.errors)
        for name, value in level.quantities.items():
            other = level.exact_quantities.get(name, before.quantities[name] if before else None)
            errors[name] = None if other is None else abs(value - other)
        changes = {"errors": errors, "before": before and (before.h, before.quantities)}
        completed.append(level.model_copy(update=changes) if study.case.quantities else level)
    return completed


def judge_quantity(study: Study, levels: Sequence[Measured], name: str, expected: float, unstructured: bool) -> Order:
    h, values, floor = (
        [level.h for level in levels],
        [level.quantities[name] for level in levels],
        _floor(study, levels, name),
    )
    if not study.refinement.has_order:
        return judge_in_degree([level.degree or 0 for level in levels], [level.errors[name] for level in levels], floor)
    if name in levels[-1].exact_quantities:
        errors = [level.quantities[name] - level.exact_quantities[name] for level in levels]
    elif before := levels[0].before:
        errors = as_errors([before[0], *h], [before[1][name], *values], expected)[1:]
    else:
        errors = as_errors(h, values, expected)
    return judge_signed(h, errors, expected, floor, study.case.study.tolerance, unstructured)


def _floor(study: Study, levels: Sequence[Measured], name: str) -> Floor:
    if study.case.study.floor is not None:
        return stated_floor(study.case.study.floor)
    finest = levels[-1]
    precision = coarsest(*(part.precision for part in (finest, *finest.parts.values())))  # pyright: ignore[reportArgumentType]
    if name in study.case.reported:
        precision = printed_digits([level.quantities[name] for level in levels])
    nodes_across = (finest.exact_norms.get("extent") or 1) / (finest.mesh_h or finest.h) * max(study.element.degree, 1)
    return estimated_floor(finest.quantity_sizes[name], precision or "double", amplification=nodes_across**2 / 4)


def estimates(study: Study, solved: Sequence[Measured], orders: Mapping[str, Order]) -> dict[str, Estimate]:
    by_size, found = {level.h: level for level in solved}, {}
    for name, table in study.case.quantities.items() if solved else ():
        found[name] = Estimate(definition=_definition(table), exact=by_size[min(by_size)].exact_quantities.get(name))
        if len(by_size) >= FEWEST_LEVELS and name in orders:
            result = extrapolate(
                list(by_size),
                [level.quantities[name] for level in by_size.values()],
                order=orders[name].expected or None,
            )
            found[name].limit, found[name].gci = result.extrapolated, result.gci
    return found


def _definition(table: QuantityTable) -> str:
    if table.formula is None:
        return "as the solver reports it"
    if table.integral is None:
        points = [f"({', '.join(f'{x:g}' for x in own)})" for own in (table.at, table.minus_at) if own]
        return f"{spelt(table.formula)} at {' less that at '.join(points) or 'the final time'}"
    return f"the integral of {spelt(table.formula)} over {' and '.join(table.on) or 'the domain'}"
