"""`swarm models`."""

from typing import Annotated

import typer

from swarmcast_service.cli.options import Json, ModelFiles, option
from swarmcast_service.cli.rendering.terminal import json_text, print_data, say

CHECK_FAILED = 1


def models(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="NAME", help="Show only these.", show_default=False)
    ] = None,
    check: Annotated[
        str | None, option("NAME", "Test that a model compiles, and that its draws and densities agree.")
    ] = None,
    models: ModelFiles = None,
    as_json: Json = False,
) -> None:
    """List the models, with their equations and default priors.

    Examples:
      swarm models
      swarm models sv local-level
      swarm models --models mine.py --check my-model
    """
    from swarm.models.model import traits_of
    from swarm.spec.lookup import find_model, load_models
    from swarmcast_service.catalogue import describe_models
    from swarmcast_service.cli.rendering.models import show_models

    for path in models or ():
        load_models(path)
    if check is not None:
        _check(check, as_json)
        return
    wanted = {traits_of(find_model(name)).name for name in names or ()}
    described = [model for model in describe_models() if model["name"] in wanted or not wanted]
    if as_json:
        print_data(json_text(described))
    else:
        show_models(described)


def _check(name: str, as_json: bool) -> None:
    from swarm import check_model
    from swarmcast_service.cli.rendering.progress import Board

    with Board() as board, board.bar() as progress:
        progress("Checking", 0)
        report = check_model(name)
    if as_json:
        findings = [finding._asdict() for finding in report.findings]
        choice = {"method": report.method, "why_not_exact": report.why_not_exact}
        print_data(json_text({"model": report.model, "passed": bool(report), "findings": findings} | choice))
    else:
        say(str(report))
    if not report:
        raise typer.Exit(CHECK_FAILED)
