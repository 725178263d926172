"""What is listed here has been promised. Add to it; never change or remove."""

import inspect
import subprocess
import sys
from pathlib import Path

import typer

import swarm
from swarm.spec.fields import Draws, Refresh, Spec
from swarmcast_service.cli.app import app

PINNED = Path(__file__).parent / "fixtures" / "python-api.txt"


def signature(function):
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in bare if not p.name.startswith("_") and p.name != "self"]))


def surface():
    for name in swarm.__all__:
        value = getattr(swarm, name)
        is_error = inspect.isclass(value) and issubclass(value, Exception)
        yield (
            f"{name}({', '.join(base.__name__ for base in value.__bases__)})"
            if is_error
            else name + signature(value)
        )
        for member, inner in inspect.getmembers(value) if inspect.isclass(value) and not is_error else ():
            inherited = value is not swarm.Distribution and hasattr(swarm.Distribution, member)
            if not member.startswith("_") and not inherited:
                yield f"{name}.{member}{signature(inner) if callable(inner) else ''}"
    for model in (Spec, Refresh, Draws):
        yield f"{model.__name__} fields: {', '.join(model.model_fields)}"


def test_the_python_api_is_as_pinned():
    assert list(surface()) == PINNED.read_text().splitlines()


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, swarm; print(*sorted({'numba', 'ray', 'pandas', 'scipy'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == ""


def commands():
    for name, command in sorted(typer.main.get_command(app).commands.items()):
        yield f"{name}: {' '.join(sorted(spelling for option in command.params for spelling in option.opts))}"


def test_the_commands_and_their_options_are_as_pinned():
    assert list(commands()) == PINNED.with_name("commands.txt").read_text().splitlines()
