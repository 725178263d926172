"""A model means what it would in plain Python, or it is refused with its line."""

import cProfile
import math
import random
from collections import deque

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from swarm import (
    Bernoulli,
    Beta,
    Binomial,
    Categorical,
    Censored,
    Gamma,
    InputError,
    Mixture,
    Model,
    ModelError,
    Normal,
    Poisson,
    Swarm,
    Uniform,
    check_model,
    draw,
    exp,
    fit,
    prior,
    simulate,
    sqrt,
)
from swarm.compiler import emitting
from swarm.spec.model_plan import ModelPlan
from tests.truth.monte_carlo import SIGMAS

GENERATOR, OWN_RANDOM, SEEN, CACHE = np.random.default_rng(0), random.Random(0), [], {}


class Walk(Model):
    sigma: float = prior(0.5)

    def initial(self):
        return Normal(0, 1)

    def transition(self, x, step):
        return Normal(0.5 * x, self.sigma)

    def observation(self, x, step):
        return Normal(x, 1)


def variant(**members):
    return type("Variant", (Walk,), members)


SECOND, PAST = np.random.default_rng(1), [0.0, 0.0]
UNIFORM, FROZEN = SECOND.random, stats.bernoulli(1e-9)
FROZEN.random_state = np.random.default_rng(2)


class Jumps:
    def __init__(self):
        self.generator = np.random.default_rng(3)

    def happens(self):
        return self.generator.random() < 1e-9


JUMPS, RARE = Jumps(), lambda: GENERATOR.random() < 1e-9


def fibonacci(self, x, step):
    PAST.append(x)
    return Normal(PAST.pop(0) + x, 1)


def is_rare():
    return np.random.default_rng().random() < 1e-9


def assigning(self):
    self.sigma = 3


def declaring(self):
    self.other = prior(1)


def remembering(self):
    self.past = deque(maxlen=1000)


@pytest.mark.parametrize(
    ("members", "message", "line"),
    [
        (
            {"transition": lambda s, x, t: Normal(x + (random.random() < 1e-9), 1)},
            "own random",
            "random.random",
        ),
        ({"transition": lambda s, x, t: Normal(x + (np.random.rand() < 1e-9), 1)}, "own random", "np.random"),  # noqa: NPY002
        (
            {"transition": lambda s, x, t: Normal(x + GENERATOR.binomial(1, 1e-9), 1)},
            "own random",
            "GENERATOR",
        ),
        ({"transition": lambda s, x, t: Normal(x + (OWN_RANDOM.random() < 1e-9), 1)}, "own random", "OWN_"),
        ({"transition": lambda s, x, t: Normal(x + stats.bernoulli.rvs(1e-9), 1)}, "own random", "rvs"),
        ({"observation": lambda s, x, t: Normal(x, 9 if is_rare() else 1)}, "own random", "default_rng"),
        (
            {"transition": lambda s, x, t: SEEN.append(x) or Normal(SEEN[-1], 1)},
            "changes SEEN",
            "SEEN.append",
        ),
        (
            {"__init__": remembering, "observation": lambda s, x, t: s.past.append(x) or Normal(x, 1)},
            "changes past",
            "past.append",
        ),
        ({"transition": lambda s, x, t: Normal(x + RARE(), 1)}, "own random", "GENERATOR"),
        ({"transition": lambda s, x, t: Normal(x + JUMPS.happens(), 1)}, "own random", "JUMPS"),
        ({"transition": lambda s, x, t: Normal(x + (UNIFORM() < 1e-9), 1)}, "own random", "UNIFORM"),
        ({"transition": lambda s, x, t: Normal(x + FROZEN.rvs(), 1)}, "own random", "FROZEN"),
        (
            {"transition": lambda s, x, t: Normal(x + (random.Random().random() < 1e-9), 1)},
            "own random",
            "Random",
        ),
        ({"transition": fibonacci}, "remembers an earlier state", "PAST"),
        ({"b": prior([1, 3]), "transition": lambda s, x, t: sum(2 * s.b)}, r"np.array", "s.b"),
        ({"b": prior([1, 3]), "transition": lambda s, x, t: max(s.b + s.b)}, r"np.array", "s.b"),
        ({"__init__": assigning}, "sigma cannot be assigned", "self.sigma = 3"),
        ({"transition": lambda s, x, t: Bernoulli(1.3)}, "Bernoulli needs probability ≤ 1", "1.3"),
        ({"initial": lambda s: Uniform(2, 1)}, "Uniform needs low ≤ high", "Uniform"),
        ({"initial": lambda s: draw(Binomial(2.5, 0.1))}, "whole number of trials", "2.5"),
        ({"initial": lambda s: Categorical([0.5, 0.6])}, "sum to 1", "0.6"),
        ({"transition": lambda s, x, t: Normal(0, -1) if x > 9 else Normal(x, 1)}, "sd ≥ 0", "-1"),
        ({"observation": lambda s, x, t: Mixture(0.1, 1 + Gamma(-2, 1), Normal(x, 1))}, "shape > 0", "Gamma"),
        ({"observation": lambda s, x, t: Normal(x, -s.sigma * exp(x))}, "sigma = 0.5", "-s.sigma"),
        (
            {"observation": lambda s, x, t: Normal(draw(Normal(x, 1)), 1)},
            "draw is for initial and transition",
            "draw",
        ),
        ({"transition": lambda s, x, t: exp(Normal(x, 1))}, r"draw\(...\) of it", "exp"),
        ({"transition": lambda s, x, t: Normal(x, 1) + Normal(0, 1)}, "Take draw", "Normal"),
        ({"transition": lambda s, x, t: Normal(t.lag(0), 1)}, "whole number from 1", "lag"),
    ],
)
def test_what_would_silently_mean_something_else_is_refused_with_its_line(members, message, line):
    with pytest.raises(ModelError, match=rf"{message}.*\n.*test_meaning.py, line \d+: .*{line}"):
        Swarm(variant(**members))


def test_checking_a_model_leaves_the_users_profiler_running():
    with cProfile.Profile() as profile:
        Swarm(Walk, filters=1)
    assert "_adopt" in str(profile.getstats())


def test_a_parameter_that_is_declared_in_init_is_refused():
    with pytest.raises(ModelError, match="in the class's body"):
        Swarm(variant(__init__=declaring))


def test_caches_scratch_space_and_seeded_constants_are_no_flaws():
    class Tidy(Walk):
        def __init__(self):
            self.weight, self.scratch = np.random.default_rng(1).random(), [0]

        def transition(self, x, step):
            self.scratch[0] = x
            return Normal(
                self.weight * self.scratch[0] + CACHE.setdefault("shift", 0.1),
                1 + np.random.default_rng(2).random(),
            )

    assert check_model(Tidy)


def test_one_distribution_in_two_components_is_warned_of():
    class Pair(Model, state=["a", "b", "rest"]):
        def initial(self):
            return 0, 0, [Normal(0, 1)] * 2

        def transition(self, x, step):
            shock = Normal(0, 1)
            return x[0] + shock, x[1] + 2 * shock, x[2]

        def observation(self, x, step):
            return Normal(x[0], 1)

    told = r"transition, a and b use one distribution.*draw\(...\).*shock = Normal"
    with pytest.warns(UserWarning, match=told):
        swarm = Swarm(Pair, filters=1)
    report = check_model(Pair)
    assert report and len(report.warnings) == 1 and report.warnings[0] in swarm.forecast().warnings


@pytest.mark.parametrize(
    ("spec", "named"),
    [
        ({"priors": {"sigma": -1}}, "sigma = -1"),
        ({"priors": {"phi": "uniform(1.5, 2)"}}, r"phi ~ uniform\(1.5, 2\)"),
        ({"priors": {"phi": 1}}, "phi = 1"),
        ({"draws": {"mu": [0], "phi": [0.5], "sigma": [-1]}}, "sigma from the draws"),
    ],
)
def test_a_spec_that_leaves_no_valid_theta_is_refused_at_once_by_name(spec, named):
    with pytest.raises(InputError, match=f"no valid θ.*{named}"):
        Swarm("sv", **spec)


@pytest.mark.parametrize(
    "model", ["sv", variant(transition=lambda s, x, t: Bernoulli(1.3), __init__=assigning)]
)
def test_what_would_now_be_refused_still_opens_if_it_was_stored(model, monkeypatch, tmp_path):
    with monkeypatch.context() as patch, pytest.warns(UserWarning):
        patch.setattr(ModelPlan, "refuse_flaws", lambda _: None)
        Swarm(model, priors={"sigma": -1}, filters=4).save(tmp_path / "old.swarm")
    swarm = Swarm.load(tmp_path / "old.swarm", None if model == "sv" else model)
    swarm.update([0.1, 0.2])
    forecast = swarm.forecast()
    assert forecast.steps[0]["sd"] > 0 and any(" needs " in warning for warning in forecast.warnings)


def test_a_prior_that_is_valid_in_part_runs_on_that_part_with_a_warning():
    class Coin(Model):
        chance = prior(Uniform(0, 2))

        def initial(self):
            return Bernoulli(self.chance)

        def transition(self, x, step):
            return Bernoulli(self.chance)

        def observation(self, x, step):
            return Bernoulli(x)

    with pytest.warns(UserWarning, match=r"% of the θ's are not valid with chance ~ uniform"):
        swarm = Swarm(Coin, source="prior")
    assert swarm.parameters["chance"]["quantiles"]["0.975"] <= 1
    found = fit([1, 1, 0, 1], Coin)
    assert "not valid" in found.warnings[0]
    assert abs(found.parameters["chance"]["mean"] - 4 / 6) < SIGMAS * stats.beta.std(4, 2) / np.sqrt(
        found.effective_draws
    )


def test_an_argument_that_the_state_takes_out_of_range_is_counted():
    swarm = Swarm(variant(transition=lambda s, x, t: Bernoulli(0.5 + x / 2)), filters=4)
    swarm.update([0.1, 0.2])
    assert any("gave NaN for" in warning for warning in swarm.forecast().warnings)


def test_a_branch_may_guard_what_would_be_out_of_range():
    guarded = variant(
        transition=lambda s, x, t: draw(Beta(x, 1)) if x > 0 else Normal(0, sqrt(-x)) if x < -1 else 0.5
    )
    swarm = Swarm(guarded, filters=4)
    swarm.update([0.1, 0.2, 0.3, 0.4, 0.5])
    assert swarm.forecast().warnings == []


def test_a_value_without_noise_can_be_simulated_but_particles_cannot_filter_it():
    bare = variant(transition=lambda s, x, t: Normal(math.sin(x), 1), observation=lambda s, x, t: x)
    path = simulate(bare, 3)
    assert path["value"].equals(path["x"])
    with pytest.raises(ModelError, match=r"no noise of its own.*Return a distribution with some"):
        Swarm(bare)


def computed(formula, inputs):
    """By compiled code, for each particle. The input passes through the state, as a model's would."""

    class Formula(Model):
        def initial(self):
            return 7.0, 0.0

        def transition(self, x, step):
            return step.covariates[0], formula(x[0])

        def observation(self, x, step):
            return Normal(0, 1)

    return simulate(Formula, len(inputs) + 2, covariates={"c": [0, *inputs, 0]})["x1"][2:].tolist()


def test_a_jump_falls_exactly_where_python_puts_it():
    def jumps(x):
        exact = [math.floor(2 ** (x % 40)), math.floor(math.log10(x)), int(math.log2(x)), 7 % x, x / 49 == 1]
        exact += [1 // (x / 10), math.ceil(math.log(math.exp(x % 9))), round(x / 7, 1), int(x ** (1 / 3))]
        return sum(value * math.pi**place for place, value in enumerate(exact))

    inputs = [1, 3, 5, 8, 27, 29, 49, 64, 100, 1000, 1e6, 1e15, 2**29]
    assert computed(jumps, inputs) == pytest.approx([jumps(float(x)) for x in inputs], rel=1e-15)


def test_a_jump_in_the_observation_sees_an_exact_state():
    class Doubling(Model):
        def initial(self):
            return 1.0, 0.0

        def transition(self, x, step):
            return x[0] + 1, 2 ** x[0]

        def observation(self, x, step):
            return math.floor(x[1])

    assert simulate(Doubling, 30)["value"][1:].tolist() == [2**k for k in range(1, 30)]


UNARY = (
    "math.exp(min({}, 5))",
    "math.log(1 + abs({}))",
    "math.log10(1 + abs({}))",
    "math.sqrt(abs({}))",
    "-({})",
)
UNARY += (
    "math.tanh({})",
    "math.sin({})",
    "math.floor({})",
    "round({})",
    "2 ** min({}, 9)",
    "min(abs({}), 99) ** 2",
)
BINARY = "({} + {})", "({} - {})", "({} * {})", "({} / (1 + abs({})))", "({} % (1 + abs({})))", "max({}, {})"
BINARY += (
    "({} // (1 + abs({})))",
    "(3 if {} <= {} else -2)",
    "({} / math.exp(min(abs({}), 3)))",
    "math.hypot({}, {})",
)
FORMULAS = st.recursive(
    st.sampled_from(["x", "x", "x", "3", "0.1", "10", "1"]),
    lambda inner: st.builds(str.format, st.sampled_from(UNARY + BINARY), inner, inner),
    max_leaves=12,
)


@settings(max_examples=12)
@given(st.lists(FORMULAS, min_size=6, max_size=6), st.booleans())
def test_random_formulas_compile_to_what_python_computes(formulas, as_table):
    source = f"lambda x: sum(math.atan(value) * (k + 1) for k, value in enumerate([{', '.join(formulas)}]))"
    formula, inputs = (
        eval(source, {"math": math, "__name__": __name__}),
        [-3.0, -0.7, 0.0, 1.0, 2.0, 3.0, 9.0, 99.0, 999.0],
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(emitting, "MOST_STATEMENTS", 0 if as_table else 400)
        assert computed(formula, inputs) == pytest.approx(list(map(formula, inputs)), rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("shared", [lambda e: (e, e, e), lambda e: (draw(e), e, 0)])
def test_other_ways_to_share_a_distribution_are_warned_of(shared):
    class Three(Model, state=["a", "b", "c"]):
        def initial(self):
            return shared(Normal(0, 1))

        def transition(self, x, step):
            return x

        def observation(self, x, step):
            return Normal(x[0], 1)

    with pytest.warns(UserWarning, match="use one distribution"):
        Swarm(Three, filters=1)


def test_a_dependent_prior_sees_one_theta_at_a_time():
    model = variant(b=prior([Normal(0, 1)] * 2), c=prior(lambda self: Normal(np.sum(self.b), 1e-9)))
    theta = Swarm(model, source="prior")._frozen.mixture[0].generation.theta
    assert theta[:, 3] == pytest.approx(theta[:, 1] + theta[:, 2], abs=1e-7)
    with pytest.raises(ModelError, match="Leave out `follows`"):
        prior(lambda self: Normal(0, self.sigma), follows="level")


def test_an_if_between_a_probability_and_a_density_counts_only_the_probability():
    swarm = Swarm(
        variant(observation=lambda s, x, t: Normal(0, 0.01) if x > 0 else Censored(Normal(0, 1), low=0))
    )
    swarm.update([0.0])
    assert abs(swarm.forecast().log_evidence - math.log(1 / 4)) < SIGMAS / math.sqrt(512 * 256)
    with pytest.raises(InputError, match=r"survives the value 2\.5"):
        Swarm(variant(observation=lambda s, x, t: Poisson(3) if x > 0 else 0)).update([2.5])


def test_fractional_times_are_refused_by_a_model_that_reads_them():
    values = pd.Series([0.1, 0.2], [0.5, 1.36])
    Swarm(Walk, filters=1).update(values)
    with pytest.raises(InputError, match="whole numbers"):
        Swarm(variant(transition=lambda s, x, t: Normal(x, sqrt(t.elapsed))), filters=1).update(values)


def test_the_check_finds_covariates_that_can_be_numbers_of_trials():
    assert check_model(
        variant(observation=lambda s, x, t: Binomial(t.covariates[0], 1 / (1 + exp(x)))), covariates=["n"]
    )


def test_a_whole_power_is_exact_without_a_jump():
    assert computed(lambda x: 2**x, [3, 29]) == [8, 2**29]
