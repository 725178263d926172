"""The filter methods. Each says how to propose a state and how to weigh it; the loop is the same for all.

Here f is the transition density, g the observation density and q the proposal. The methods are those
compared by Leung, Forbes, Martin and McCabe in "Any filter will do".
"""

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

from swarm.compiler.expression import varies
from swarm.compiler.inputs import VALUE
from swarm.compiler.tracing import HiddenState, Law, TracedModel, signature_of
from swarm.errors import ModelError
from swarm.models.distributions.base import DISCRETE, Distribution, Exactly, Noise
from swarm.models.distributions.real import Normal
from swarm.models.functions import is_finite, sqrt

ParticleMethod: TypeAlias = Literal[
    "bootstrap", "guided", "auxiliary", "fully-adapted", "unscented", "data-driven", "unscented-data-driven"
]


class Adapter(NamedTuple):
    state: HiddenState
    log_weight: float
    look_ahead: float | None = None  # log λ(x′, y), which joins the weights before they are resampled
    applies: float = 1.0  # where this is false, as for a zero that has no log, the step is a bootstrap one


def draw_state(law: Law, noise: Noise) -> HiddenState:
    return tuple(component.draw(noise) for component in law)


def log_density(law: Law, state: HiddenState) -> float:
    return sum(component.log_density(value) for component, value in zip(law, state, strict=True))


def log_likelihood(model: TracedModel, state: HiddenState) -> float:
    return model.call("observation", state).log_density(VALUE)


def guided(model: TracedModel, noise: Noise) -> Adapter:
    return _importance_step(model, model.call("proposal"), noise)


def auxiliary(model: TracedModel, noise: Noise) -> Adapter:
    """Pitt and Shephard (1999). Unless the model knows better, λ is g at the transition's mean."""
    transition = model.call("transition")
    if model.has("look_ahead"):
        look_ahead = model.call("look_ahead")
    elif model.has("predictive"):
        look_ahead = model.call("predictive").log_density(VALUE)
    elif any(component.support in DISCRETE for component in transition):
        raise ModelError(
            f"The auxiliary method needs {signature_of('look_ahead')}, which {model.name} lacks: "
            "the mean of a discrete state is not a state."
        )
    else:
        look_ahead = log_likelihood(model, tuple(component.moments()[0] for component in transition))
    state = draw_state(transition, noise)
    return Adapter(state, log_likelihood(model, state) - look_ahead, look_ahead)


def fully_adapted(model: TracedModel, noise: Noise) -> Adapter:
    look_ahead = model.call("predictive").log_density(VALUE)
    return Adapter(draw_state(model.call("proposal"), noise), 0.0, look_ahead)


def unscented(model: TracedModel, noise: Noise) -> Adapter:
    """q is the Gaussian of one unscented Kalman update, with its correlations left out."""
    transition = _on_the_real_line(model)
    means, variances = zip(*(component.moments() for component in transition), strict=True)
    noisy = [index for index, component in enumerate(transition) if not isinstance(component, Exactly)]
    reach = math.sqrt(max(3, len(noisy)))  # √3 matches a normal's fourth moment

    def measured(index: int, sds: float) -> tuple[float, float, float]:
        """The value to explain, and its mean and variance at one sigma point."""
        point = tuple(
            mean + sds * sqrt(variances[i]) if sds and i == index else mean for i, mean in enumerate(means)
        )
        if model.has("pseudo_observation"):
            value, distribution = model.call("pseudo_observation", point)
            return value, *distribution.moments()
        return VALUE, *model.call("observation", point).moments()

    value, *centre = measured(0, 0.0)
    sides = {index: (measured(index, reach)[1:], measured(index, -reach)[1:]) for index in noisy}
    points = [(1 - len(noisy) / reach**2, *centre)]
    points += [(0.5 / reach**2, *side) for pair in sides.values() for side in pair]
    expected = sum(weight * mean for weight, mean, _ in points)
    if not varies(expected):
        raise ModelError(
            f"The unscented method cannot learn from {model.name}, since the mean of y does not depend on "
            f"the state. The model lacks {signature_of('pseudo_observation')}."
        )
    spread = sum(weight * ((mean - expected) ** 2 + variance) for weight, mean, variance in points)
    proposal = list(transition)
    for index, (above, below) in sides.items():
        covariance = sqrt(variances[index]) * (above[0] - below[0]) / (2 * reach)
        gain = covariance / spread
        proposal[index] = Normal(
            means[index] + gain * (value - expected), sqrt(variances[index] - gain * covariance)
        )
    return _importance_step(model, tuple(proposal), noise)._replace(applies=_usable(value))


def data_driven(model: TracedModel, noise: Noise) -> Adapter:
    """q draws the measurement noise and solves for the state, without regard to the parent."""
    implied = model.call("implied_state")
    return _importance_step(model, implied, noise)._replace(applies=_has_solution(implied))


def unscented_data_driven(model: TracedModel, noise: Noise) -> Adapter:
    """q is the product of two Gaussians: one with f's moments, one with those of the implied state."""
    implied = model.call("implied_state")
    proposal = tuple(map(_gaussian_product, _on_the_real_line(model), implied))
    return _importance_step(model, proposal, noise)._replace(applies=_has_solution(implied))


def _importance_step(model: TracedModel, proposal: Law, noise: Noise) -> Adapter:
    state = draw_state(proposal, noise)
    ratio = log_density(model.call("transition"), state) - log_density(proposal, state)
    return Adapter(state, log_likelihood(model, state) + ratio)


def _on_the_real_line(model: TracedModel) -> Law:
    """The transition, if a Gaussian can stand in for it."""
    transition = model.call("transition")
    if any(component.support != "real" for component in transition):
        raise ModelError(
            f"The unscented methods need a state on the whole real line, which {model.name} lacks."
        )
    return transition


def _gaussian_product(transition: Distribution, implied: Distribution) -> Distribution:
    if isinstance(transition, Exactly):
        return transition
    (mean, variance), (implied_mean, implied_variance) = transition.moments(), implied.moments()
    gain = variance / (variance + implied_variance)
    return Normal(mean + gain * (implied_mean - mean), sqrt(gain * implied_variance))


def _has_solution(implied: Law) -> float:
    return _usable(sum(component.moments()[0] for component in implied))


def _usable(value: float) -> float:
    """Whether a function of y is finite. The choice is made for a whole filter, never for one particle."""
    return 1.0 if varies(value) else is_finite(value)


# Each method's adapter, and the optional methods of a model that it cannot do without.
ADAPTERS: dict[ParticleMethod, tuple[Callable[[TracedModel, Noise], Adapter], tuple[str, ...]]] = {
    "guided": (guided, ("proposal",)),
    "auxiliary": (auxiliary, ()),
    "fully-adapted": (fully_adapted, ("predictive", "proposal")),
    "unscented": (unscented, ()),
    "data-driven": (data_driven, ("implied_state",)),
    "unscented-data-driven": (unscented_data_driven, ("implied_state",)),
}
NEEDS = {method: needs for method, (_, needs) in ADAPTERS.items() if needs}


def adapt(method: ParticleMethod, model: TracedModel, noise: Noise) -> Adapter:
    if missing := [signature_of(name) for name in NEEDS.get(method, ()) if not model.has(name)]:
        raise ModelError(f"The {method} method needs {' and '.join(missing)}, which {model.name} lacks.")
    return ADAPTERS[method][0](model, noise)
