"""The client of Gridstep, a service that solves time-dependent PDEs and says whether to trust the answer.

The names in `__all__` are the public interface. The modules that define them are not.
"""

from gridstep.client import AsyncClient, Client
from gridstep.errors import (
    GridstepError,
    InvalidInput,
    InvalidProblem,
    JobCancelled,
    JobFailed,
    NotFound,
    ServiceError,
    ServiceUnavailable,
    Unauthorized,
    UnreadableInput,
    WaitTimeout,
)
from gridstep.jobs import AsyncJob, Job
from gridstep.local import private_service
from gridstep.problems import load_problem
from gridstep.results import Event, Fields, Plot, Result, Verdict

__all__ = [
    "AsyncClient",
    "AsyncJob",
    "Client",
    "Event",
    "Fields",
    "GridstepError",
    "InvalidInput",
    "InvalidProblem",
    "Job",
    "JobCancelled",
    "JobFailed",
    "NotFound",
    "Plot",
    "Result",
    "ServiceError",
    "ServiceUnavailable",
    "Unauthorized",
    "UnreadableInput",
    "Verdict",
    "WaitTimeout",
    "load_problem",
    "private_service",
]
