"""The models, as a list for people."""

from collections.abc import Sequence
from typing import Any

from swarm.filters.choice import in_words
from swarmcast_service.cli.rendering.terminal import say


def show_models(models: Sequence[dict[str, Any]]) -> None:
    for model in models:
        _show(model)
    say("A prime (′) marks the step before. Unless a model says otherwise, v and w are standard normal.")


def _show(model: dict[str, Any]) -> None:
    say(model["name"], bold=True)
    say(f"  {model['description']}")
    for equation in model["equations"]:
        say(f"    {equation}")
    if model["parameters"]:
        say("  Default priors")
    width = max(map(len, model["parameters"]), default=0)
    for name, prior in model["parameters"].items():
        say(f"    {name:{width}}  {prior}")
    say(f"  Filter: {in_words(model['method'], model['why_not_exact'])}".replace("\n", "\n  "))
    say(f"  Methods: {', '.join(model['methods'])}\n")
