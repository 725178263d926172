"""What counts as an edit of a user's model."""

import pytest

from swarm import Swarm
from swarm.compiler import simplifying
from swarm.models.distributions import real

SOURCE = """
import math
from dataclasses import dataclass
import numpy as np
from swarm import *

MEMORY = 0.5

def damped(x):
    return tanh(x) + math.log10(1 + x * x) + pick([1, 2], x > 0)

@dataclass(frozen=True)
class Shifted(Distribution):
    centre: float

    def draw(self, noise):
        return self.centre + noise.normal()

    def log_density(self, value):
        return Normal(self.centre, 1).log_density(value)

    def cdf(self, value):
        return normal_cdf(value - self.centre)

    def moments(self):
        return self.centre, 1.0

class Mine(Model, state=["level"]):
    sigma: float = prior(HalfNormal(1))

    def initial(self):
        return 1 + 2 * Gamma(3, 1)

    def transition(self, x, step):
        if x > 1000:
            return StudentT(4, 0, 1)
        return Normal(MEMORY * damped(x) + step.previous / 9, self.sigma)

    def observation(self, x, step):
        return Mixture(0.1, Shifted(x), Normal(0, np.exp(x / 2)))

    def look_ahead(self, x, y, step):
        return Normal(x, 3).log_density(y)
"""


def fingerprint(old="", new="", source=SOURCE):
    assert old in source
    exec(source.replace(old, new), namespace := {"__name__": __name__})
    return Swarm(namespace["Mine"], filters=1)._frozen.plan.fingerprint


def test_it_is_pinned():
    """If this fails, every stored model will look edited. That needs a migration, not a new value here."""
    assert fingerprint() == "7235f29e5ef91b36f57c59fe"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("MEMORY = 0.5", "MEMORY = 0.5000001"),
        ("tanh(x)", "sin(x)"),
        ("[1, 2]", "[1, 3]"),
        ("Gamma(3, 1)", "LogNormal(3, 1)"),
        ("x > 1000", "x > 1001"),
        ("step.previous", "step.index"),
        ("Normal(self.centre, 1)", "Normal(self.centre, 2)"),
        ("+ noise.normal()", "- noise.normal()"),
        ("Normal(x, 3)", "Normal(x, 4)"),
        ("def look_ahead", "def unused"),
        ("HalfNormal(1)", "HalfNormal(2)"),
        ('state=["level"]', "zero_run=3"),
    ],
)
def test_an_edit_is_noticed_wherever_it_is(old, new):
    assert fingerprint(old, new) != fingerprint()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("MEMORY = 0.5", "MEMORY = 1 / 2  # a half"),
        ("damped", "softened"),
        ("Shifted", "Moved"),
        ('"level"', '"height"'),
        ("return Normal(x, 3).log_density(y)", "law = Normal(x, 3); return law.log_density(y)"),
    ],
)
def test_a_rewording_is_no_edit(old, new):
    assert fingerprint(old, new) == fingerprint()


@pytest.mark.parametrize(
    "table", ["range({})", "np.arange(3) > {}", "(k for k in (1, {}))", "dict(a={}).values()"]
)
def test_an_edit_to_a_table_of_any_type_is_noticed(table):
    assert fingerprint("[1, 2]", table.format(1)) != fingerprint("[1, 2]", table.format(2))


def test_an_edit_is_noticed_in_a_distribution_that_lacks_what_no_filter_needs():
    lacking = "class Odd(Shifted):\n    def cdf(self, value): raise NotImplementedError\nclass Mine"
    source = SOURCE.replace("class Mine", lacking)
    assert fingerprint("1 + 2 * Gamma(3, 1)", "Odd(1)", source) != fingerprint(
        "1 + 2 * Gamma(3, 1)", "Odd(2)", source
    )


def test_work_on_the_library_is_no_edit(monkeypatch):
    before = fingerprint()
    monkeypatch.setattr(
        simplifying, "_cheaper", lambda op, a, b=None, *_: a / b if op == "standardise" else None
    )
    monkeypatch.setattr(real, "standardise", lambda gap, scale: gap * (1 / scale))
    assert fingerprint() == before


@pytest.mark.parametrize("body", ["1 / 0", "np.random.default_rng().random()"])
def test_a_faulty_optional_method_that_no_filter_uses_does_no_harm(body):
    edit = "Normal(x, 3).log_density(y)", body
    assert fingerprint(*edit) == fingerprint(*edit)
