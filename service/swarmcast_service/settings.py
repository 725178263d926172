"""What an operator can set. Each setting has a SWARM_* variable, which an option overrides."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveInt, SecretStr, ValidationError
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from swarm.errors import InputError


class Limits(BaseSettings):
    """The most that requests may ask for."""

    model_config = SettingsConfigDict(env_prefix="SWARM_MAX_", env_ignore_empty=True, frozen=True)

    body_bytes: PositiveInt = 32_000_000
    batch: PositiveInt = 100_000
    particles: PositiveInt = 10_000_000
    horizon: PositiveInt = 1000
    forecast_work: PositiveInt = 500_000_000
    learning_work: PositiveInt = 50_000_000_000
    refresh_seconds: PositiveInt = 1800
    streams: PositiveInt = 100_000
    queue: PositiveInt = 1024
    memory_bytes: PositiveInt = 2_000_000_000

    def named(self, limit: str) -> str:
        """A limit as a message gives it: its value, and the variable that changes it."""
        return f"the limit of {getattr(self, limit):,} (SWARM_MAX_{limit.upper()})"


def _listed(value: Any) -> Any:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="SWARM_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=0, le=65535)] = 8000
    data: Path = Path("swarm-data")
    demo: bool = False
    engine: Literal["ray", "threads"] = "ray"
    workers: PositiveInt | None = None
    ray_address: str | None = None
    models: Annotated[list[Path], NoDecode, BeforeValidator(_listed)] = []
    api_key: SecretStr | None = None
    allow_unauthenticated: bool = False
    allowed_hosts: Annotated[list[str], NoDecode, BeforeValidator(_listed)] = []

    @property
    def key(self) -> str:
        """Empty if there is none. A key that is read from a file often ends with a line break."""
        return self.api_key.get_secret_value().strip() if self.api_key else ""

    def checked(self) -> Self:
        if not re.fullmatch("[!-~]*", self.key):
            raise InputError("SWARM_API_KEY may hold only printable ASCII characters, and no spaces.")
        if not (self.key or self.allow_unauthenticated or is_loopback(self.host)):
            raise InputError(
                f"On {self.host!r}, anyone who can reach this machine could read and delete its streams. "
                "Set SWARM_API_KEY, or pass --allow-unauthenticated if something else keeps them out."
            )
        return self


def read_settings(**options: Any) -> tuple[Settings, Limits]:
    """From the options that were given, and for the rest from the environment."""
    given = {name: value for name, value in options.items() if value is not None}
    try:
        return Settings(**given).checked(), Limits()
    except ValidationError as error:
        problem = error.errors()[0]
        name, prefix = str(problem["loc"][0]), "SWARM_MAX_" if error.title == "Limits" else "SWARM_"
        source = f"--{name.replace('_', '-')}" if name in given else prefix + name.upper()
        raise InputError(f"{source}: {problem['msg']}, not {problem['input']!r}.") from None


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
