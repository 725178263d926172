"""Which θ's a model can take: those at which all its distributions have arguments in range."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from swarm.compiler.expression import Place, evaluate
from swarm.compiler.requirements import Condition
from swarm.compiler.tracing import TracedModel
from swarm.models.functions import is_finite
from swarm.models.priors import DependentPrior, Prior
from swarm.numerics.arrays import Floats, Mask
from swarm.numerics.random import generator
from swarm.spec.space import ParameterSpace

TRIALS = 1000
NEGLIGIBLE = 0.002  # a share of the prior that is not worth a warning
WIDER = 1.5  # a posterior can reach what the prior seldom does


@dataclass(frozen=True)
class Validity:
    conditions: tuple[Condition, ...] = ()
    places: tuple[Place, ...] = ()  # of the parameters
    problem: str | None = None
    is_hopeless: bool = False  # whether the problem leaves no θ at all

    @classmethod
    def of(
        cls, traced: TracedModel, conditions: Iterable[Condition], space: ParameterSpace, draws: Floats | None
    ) -> Self:
        """By trial, on the user's draws or the prior's. Only the conditions that some θ breaks are kept."""
        z = generator("validity").standard_normal((TRIALS if space.free else 1, len(space.free)))
        usual, wide = (space.from_normal(z * stretch) if draws is None else draws for stretch in (1, WIDER))
        places = tuple(parameter.place for parameter in traced.parameters.values())
        own = [
            Condition(
                is_finite(parameter),
                f"The prior of {name} has arguments out of range, or gives values that overflow.",
                False,
                (name,),
            )
            for name, parameter in traced.parameters.items()
        ]
        of_theta = (*own, *(condition for condition in conditions if condition.parameters is not None))
        broken = cls(
            tuple(c for c in of_theta if not cls((c,), places).allows(np.vstack([usual, wide])).all()), places
        )
        if (share := 1 - broken.allows(usual).mean()) < NEGLIGIBLE:
            return broken
        worst = min(broken.conditions, key=lambda condition: cls((condition,), places).allows(usual).mean())
        named = list(worst.parameters or ())
        if worst.message.startswith("The prior") and isinstance(space.entries[named[0]], DependentPrior):
            named = [name for name, entry in space.entries.items() if not isinstance(entry, DependentPrior)]
        values = [f"{name} {_in_words(space.entries[name], draws)}" for name in named]
        cause = f" with {' and '.join(values)}" if values else ""
        if share == 1:
            opening = f"{traced.name} has no valid θ{cause}. " if cause else ""
            return cls(problem=opening + worst.message, is_hopeless=True)
        return replace(
            broken,
            problem=f"{share:.1%} of the θ's are not valid{cause}, "
            f"and add nothing to forecasts or to the evidence. {worst.message}",
        )

    def allows(self, theta: Floats) -> Mask:
        inputs, valid = dict(zip(self.places, theta.T, strict=False)), np.ones(len(theta), bool)
        for condition in self.conditions:
            valid &= np.asarray(evaluate(condition.holds, inputs)) != 0
        return valid

    def masked(self, theta: Floats, log_weights: Floats) -> Floats:
        return np.where(self.allows(theta), log_weights, -np.inf) if self.conditions else log_weights


def _in_words(entry: Prior | float | str, draws: Floats | None) -> str:
    if draws is not None:
        return "from the draws"
    return (
        f"~ {entry}"
        if isinstance(entry, Prior)
        else f"= {entry}"
        if isinstance(entry, str)
        else f"= {entry:g}"
    )
