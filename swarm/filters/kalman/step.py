"""One whole step, with the linear part of the state integrated out, as formulas for the compiler.

Given the rest, the linear part moves by x = T x′ + R w and is seen through y = Z x + h v. Its covariance is
held as the columns of L D Lᵀ. The move multiplies them by T, adds those of R and makes them triangular
again. The value then joins as a row above the others, and eliminating that row gives

    ( 1  0  )   with F, the variance of the value's forecast, as the first entry of D.
    ( K  L′ )   The mean moves by K (y - forecast), and L′ is the new factor.

This is the array form of the Kalman filter (Morf and Kailath 1975). Where the rest has noise, each
particle draws its own (Chen and Liu 2000). A state with no linear part and no noise is a recursion.
"""

import math
from collections.abc import Iterator
from copy import copy
from functools import reduce
from typing import Any, NamedTuple

from swarm.compiler import inputs
from swarm.compiler.expression import Place, nodes_of, substitute, varies
from swarm.compiler.inputs import FIRST_COVARIATE_SLOT, VALUE, TracedNoise
from swarm.compiler.linearity import Slopes, Structure, dot, slopes
from swarm.compiler.requirements import sign_of
from swarm.filters.kalman.factors import Column, eliminated, mapped, triangular
from swarm.filters.kalman.layout import Layout
from swarm.models.distributions.base import DISCRETE, Distribution, Support, probability_below
from swarm.models.distributions.real import LOG_ROOT_2_PI, Normal
from swarm.models.functions import exp, floor, is_finite, log, log_add_exp, maximum, minimum, sqrt, where
from swarm.models.operations import apply

INSIDE = 0.9  # of the way from its mean to the edge of its range, at most, for a missing value's stand-ins


class Prediction(NamedTuple):
    mean: float
    variance: float
    below: float
    at_most: float


class WholeStep(NamedTuple):
    rows: list[float]  # all that the layout has, but θ
    log_density: float
    prediction: Prediction
    notes: list[float]  # the innovation, and then the entries of the matrix from (x′, w, v) to (y, x)
    noted: tuple[tuple[int, int], ...]
    noise: TracedNoise


def layout_of(structure: Structure, method: str) -> Layout:
    traced, is_exact = structure.traced, method != "rao-blackwell"
    linear = () if method == "recursion" else structure.linear_rows(with_lags=is_exact)
    twins = len(structure.lags.difference(linear)) * is_exact
    return Layout(
        traced.dimension, len(structure.lags), twins, linear, is_exact, len(traced.parameters) * is_exact
    )


def whole_step(structure: Structure, layout: Layout, method: str) -> WholeStep:
    """`method` is the model's, by which the state is drawn."""
    old = inputs.rows("parents", layout.rows)
    seen = 1.0 if method == "anchor" else VALUE == VALUE
    step = (_kalman_step if layout.linear else _plain_step)(structure, layout, method, old, seen)
    if layout.twins:
        step = _over_both_twins(step, layout, old, seen, structure.observation.support)
    log_density = 0.0 if method == "anchor" else where(seen, step.log_density, 0.0)
    log_density += structure.methods[method].broken + 0.0 * sum(step.rows[: layout.dimension])
    step = step._replace(log_density=log_density)
    if not layout.is_exact:  # the normals that were integrated out need not be drawn
        noise, places = (
            TracedNoise(),
            (node.place for node in nodes_of(step.log_density, *step.rows, *step.notes)),
        )
        noise.uniforms = step.noise.uniforms
        drawn = dict.fromkeys(place for place in places if place and place.buffer == "normals")
        return _substituted(step, {place: noise.normal() for place in drawn})._replace(noise=noise)
    # Exact filters run side by side, as particles otherwise do, so each needs its θ among its rows.
    slots = enumerate(
        old[layout.rows - layout.parameters :], FIRST_COVARIATE_SLOT + len(structure.traced.covariates)
    )
    return _substituted(step, {Place("scalars", slot): row for slot, row in slots})._replace(
        noise=TracedNoise()
    )


def _plain_step(structure: Structure, layout: Layout, method: str, old: Any, seen: Any) -> WholeStep:
    state, law = structure.methods[method].state, structure.observation
    with structure.traced.explained("observation"):
        formulas = law.log_density(VALUE) + structure.broken, *_prediction(law)
    log_density, *prediction = substitute(formulas, _as_states(state))
    rows = [*state, *[VALUE, *old[layout.dimension :]][: layout.lags]]
    return WholeStep(rows, log_density, Prediction(*prediction), [], (), TracedNoise())


def _kalman_step(structure: Structure, layout: Layout, method: str, old: Any, seen: Any) -> WholeStep:
    lowered, linear, size = structure.methods[method], layout.linear, len(layout.linear)
    normals, noise = structure.linear_noise(method), copy(lowered.noise)
    sources = [*(Place("parents", row) for row in linear), *normals]
    means = substitute(lowered.state, dict.fromkeys(normals, 0.0))
    moves = [
        _numbered(row, sources)
        for row in slopes([*lowered.state, *old[layout.dimension : layout.plain]], set(sources))
    ]
    moves = [moves[row] for row in linear]
    held = {entry: old[row] for entry, row in layout.factor.items()}
    columns = [
        Column(held[j, j], {j: 1.0} | {i: held[i, j] for i in range(j + 1, size)}) for j in range(size)
    ]
    columns += [Column(1.0, {source: 1.0}) for source in range(size, len(sources))]
    moved = triangular(columns := mapped(moves, columns), range(size))

    (_, mean, sd, loadings), log_density = _branch_taken(
        list(_branches(structure, linear, means)), moved, seen, noise
    )
    # A particle makes up a missing value that later steps will read. An exact filter keeps its variance.
    makes_up = bool(layout.lags) and not layout.is_exact
    used = 0.0 if method == "anchor" else 1.0 if makes_up else seen
    measured = loadings | {size: 1.0}
    # The rows are the value, and then the linear part, in which it also becomes the latest lag.
    shifted = {layout.dimension: {i: dot([(1 - seen, slope)]) for i, slope in measured.items()}}
    matrix = [
        measured,
        *(shifted.get(row, {i - (row > layout.dimension): 1.0}) for i, row in enumerate(linear)),
    ]
    gain, rest = eliminated(mapped(matrix, [*moved, Column(sd * sd, {size: 1.0})]), 0, used)
    factor, law = triangular(rest, range(1, size + 1)), Normal(mean, sqrt(gain.variance))

    value = where(seen, VALUE, law.draw(noise) if makes_up else mean)
    rows = [*means, *[value, *old[layout.dimension :]][: layout.lags]]
    for i, row in enumerate(linear, 1):
        rows[row] = dot([(1.0, rows[row]), (gain.entries.get(i, 0.0), value - mean)])
    rows += [factor[j].variance if i == j else factor[j].entries.get(i + 1, 0.0) for i, j in layout.factor]
    log_density = _log_normal(mean, gain.variance) if log_density is None else log_density
    log_density += substitute([structure.broken], _as_states(means))[0]

    by_source = [
        {i: row[source] for i, row in enumerate(moves) if source in row} for source in range(len(sources))
    ]
    whole = mapped(
        [{i: dot([(used, slope)]) for i, slope in measured.items()}, *matrix[1:]],
        [Column(1.0, entries) for entries in (*by_source, {size: sd})],
    )
    noted = {(i, j): entry for j, column in enumerate(whole) for i, entry in column.entries.items()}
    noted[0, len(whole)] = 1 - used  # a value that is not used is noise that nothing else shares
    # From the columns as they were, so that a stage that only predicts needs no rotation.
    prediction = _prediction(Normal(mean, sqrt(_variance(loadings, columns) + sd * sd)))
    notes = [where(used, value - mean, 0.0), *noted.values()]
    return WholeStep(rows, log_density, prediction, notes, tuple(noted), noise)


class _Branch(NamedTuple):
    chance: float
    mean: float
    sd: float
    loadings: dict[int, Any]  # Z


def _branches(structure: Structure, linear: tuple[int, ...], means: list[Any]) -> Iterator[_Branch]:
    places = [Place("states" if row < len(means) else "parents", row) for row in linear]
    for branch in structure.branches:
        loadings = _numbered(slopes([branch.mean], set(places))[0], places)
        holds = where(sign_of(branch.sd) < 0, math.nan, 0.0) if varies(sign_of(branch.sd)) else 0.0
        chance, mean, sd, *values = substitute(
            [*branch._replace(sd=branch.sd + holds), *loadings.values()], _as_states(means)
        )
        yield _Branch(chance, mean, sd, dict(zip(loadings, values, strict=True)))


def _branch_taken(
    branches: list[_Branch], moved: list[Column], seen: Any, noise: TracedNoise
) -> tuple[_Branch, Any]:
    """Of a mixture each particle takes one, by its chance given the value. Also the mixture's log density."""
    *others, taken = branches
    if not others:
        return taken, None
    logs = [
        log(chance) + _log_normal(mean, _variance(loadings, moved) + sd * sd)
        for chance, mean, sd, loadings in branches
    ]
    log_density, left = reduce(log_add_exp, logs), noise.uniform()
    for other, own in zip(others, logs, strict=False):
        share = where(seen, exp(own - log_density), other.chance)
        is_it, left = (left >= 0) & (left < share), left - share
        places = other.loadings | taken.loadings
        loadings = {i: where(is_it, other.loadings.get(i, 0.0), taken.loadings.get(i, 0.0)) for i in places}
        taken = _Branch(1.0, where(is_it, other.mean, taken.mean), where(is_it, other.sd, taken.sd), loadings)
    return taken, log_density


def _variance(loadings: dict[int, Any], columns: list[Column]) -> Any:
    return eliminated(mapped([loadings], columns), 0)[0].variance


def _log_normal(mean: float, variance: float) -> float:
    precision: float = apply("divide", 1.0, variance)
    return -0.5 * ((VALUE - mean) ** 2 * precision + log(variance)) - LOG_ROOT_2_PI


def _numbered(row: Slopes, places: list[Place]) -> dict[int, Any]:
    return {places.index(place): slope for place, slope in row.items()}


def _over_both_twins(step: WholeStep, layout: Layout, old: Any, seen: Any, support: Support) -> WholeStep:
    """The average of a step at the upper stand-ins and one at the lower. With nothing missing they are equal.

    For a state that is linear or quadratic in a past value, as in smoothing and GARCH, that is its mean.
    """
    twins = old[layout.plain : layout.plain + layout.twins]
    other = _substituted(
        step, {Place("parents", row): twin for row, twin in enumerate(twins, layout.dimension)}
    )
    one, two = step.prediction, other.prediction
    prediction = Prediction(*map(_mean, one, two))
    prediction = prediction._replace(variance=prediction.variance + (one.mean - two.mean) ** 2 / 4)
    blend = log_add_exp(step.log_density, other.log_density) - math.log(2)
    log_density = where(step.log_density == other.log_density, step.log_density, blend)

    rows = list(map(_mean, step.rows, other.rows))
    for row, (a, b) in enumerate(zip(step.rows[: layout.dimension], other.rows, strict=False)):
        if a is not b:  # half-way between two regimes is no regime
            rows[row] = where((floor(a) == a) & (floor(b) == b), a, rows[row])
    upper, lower = (where(seen, VALUE, stand_in) for stand_in in _stand_ins(prediction, support))
    lags = [upper, *old[layout.dimension : layout.plain - 1], lower, *twins[:-1]]
    rows[layout.dimension : layout.plain] = lags
    notes = list(map(_mean, step.notes, other.notes))
    return step._replace(rows=rows, log_density=log_density, prediction=prediction, notes=notes)


def _stand_ins(prediction: Prediction, support: Support) -> tuple[float, float]:
    """One standard deviation either side of the mean, as far as the value's range allows."""
    mean, sd = prediction.mean, where(is_finite(prediction.variance), sqrt(prediction.variance), 0.0)
    if support in DISCRETE:
        lower = maximum(apply("rint", mean - sd), 0.0)
        return minimum(apply("rint", 2 * mean - lower), 1.0 if support == "binary" else math.inf), lower
    if support not in ("real", "angle"):
        sd = minimum(sd, INSIDE * (minimum(mean, 1 - mean) if support == "unit" else mean))
    return mean + sd, mean - sd


def _prediction(law: Distribution) -> Prediction:
    return Prediction(*law.moments(), probability_below(law, VALUE), law.cdf(VALUE))


def _mean(first: Any, second: Any) -> Any:
    return first if first is second else (first + second) / 2


def _as_states(values: Any) -> dict[Place, Any]:
    return {Place("states", row): value for row, value in enumerate(values)}


def _substituted(step: WholeStep, replaced: dict[Place, Any]) -> WholeStep:
    new = substitute([step.log_density, *step.prediction, *step.rows, *step.notes], replaced)
    rows, notes = new[5 : 5 + len(step.rows)], new[5 + len(step.rows) :]
    return step._replace(rows=rows, log_density=new[0], prediction=Prediction(*new[1:5]), notes=notes)
