"""Why the service turns a request down. The API gives each of these its status code."""

from swarm.errors import InputError, ObservationError, SwarmError


class UnknownStreamError(SwarmError):
    def __init__(self, name: str) -> None:
        super().__init__(f"There is no stream called {name!r}. Create it with PUT /v1/streams/{name}.")


class ConflictError(SwarmError):
    """The request is well formed, but contradicts what the stream holds."""


class ConflictingRowError(ObservationError, ConflictError):
    """One row of a batch contradicts an earlier observation."""


class FieldError(InputError):
    """One field of a request is wrong."""

    def __init__(self, field: str, problem: str) -> None:
        super().__init__(f"{field}: {problem}")
        self.field = field


class TooLargeError(SwarmError):
    """A body or a batch is over its limit."""


class BusyError(SwarmError):
    """Too much work is waiting. The same request may succeed later."""


class StoppingError(SwarmError):
    def __init__(self) -> None:
        super().__init__("The service is shutting down. Try again once it is back.")


class StorageError(SwarmError):
    """The store could not be read or written."""
