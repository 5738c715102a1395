"""The exceptions of the client.

GridstepError
├── InvalidInput            correct the input; sending it again will not help
│   ├── UnreadableInput     a file or a value that cannot be read or sent
│   └── InvalidProblem      the service refused the request's content
├── ServiceError            any other refusal
│   ├── Unauthorized        the key is missing or wrong
│   ├── NotFound            no such job, or nothing of that kind stored for it
│   └── ServiceUnavailable  no answer, or no room, for as long as the client tried
├── JobFailed               the job ended without success
│   └── JobCancelled
└── WaitTimeout             the job is still under way
"""

from collections.abc import Sequence
from typing import Any, NamedTuple


class GridstepError(Exception):
    """The base of all that the client raises. `code` is the service's own name for the cause, where it gave one."""

    submitted: Sequence[Any] = ()
    """The jobs that `map` had queued before this happened."""

    def __init__(self, message: str, *, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code


class InvalidInput(GridstepError, ValueError):
    """The input must be corrected."""


class UnreadableInput(InvalidInput):
    """A file or a value cannot be read or sent. The message names the place and the remedy."""


class Fault(NamedTuple):
    """A JSON pointer into the request, and what is wrong there."""

    pointer: str
    detail: str


class InvalidProblem(InvalidInput):
    """The service refused the request's content. `errors` lists each fault."""

    def __init__(self, message: str, *, code: str | None = None, errors: Sequence[Fault] = ()) -> None:
        super().__init__(message, code=code)
        self.errors = tuple(errors)


class ServiceError(GridstepError):
    """The service refused or could not be reached. `status` is the HTTP status, if it answered."""

    def __init__(self, message: str, *, code: str | None = None, status: int | None = None) -> None:
        super().__init__(message, code=code)
        self.status = status


class Unauthorized(ServiceError):
    """The key is missing or wrong."""


class NotFound(ServiceError):
    """There is no such job, or nothing of that kind is stored for it."""


class ServiceUnavailable(ServiceError):
    """The service did not answer, or had no room, for as long as the client tried."""


class JobFailed(GridstepError):
    """The job ended without success. `job` still gives its verdict and whatever fields it stored."""

    def __init__(self, message: str, *, code: str | None = None, job: Any = None) -> None:
        super().__init__(message, code=code)
        self.job = job


class JobCancelled(JobFailed):
    """The job was cancelled."""


class WaitTimeout(GridstepError, TimeoutError):
    """The time to wait ran out. `job` goes on, and can be waited for again."""

    def __init__(self, message: str, *, job: Any = None) -> None:
        super().__init__(message)
        self.job = job
