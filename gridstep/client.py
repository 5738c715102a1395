"""The blocking and the awaitable client, which share every line of their logic."""

import math
import uuid
from collections.abc import AsyncGenerator, Iterable, Mapping
from dataclasses import replace
from typing import Generic, Self, cast

import httpx

from gridstep.connection import Call, Connection, header_text, http_options
from gridstep.errors import GridstepError, ServiceUnavailable
from gridstep.jobs import AsyncJob, J, Job, job_path
from gridstep.modes import Awaiting, AwaitingChannel, Blocking, BlockingChannel, iteration, operation
from gridstep.problems import Json, Source, encode, load_problem
from gridstep.results import Status, Verdict

_QUEUE_FULL = 429
_PAGE = 100


class BaseClient(Generic[J]):
    def __init__(self, connection: Connection, job_type: type[J]) -> None:
        self._connection = connection
        self._job_type = job_type

    @property
    def url(self) -> str:
        return self._connection.url

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.url}>"

    @operation
    async def close(self) -> None:
        """Closes the connections. Jobs go on running."""
        await self._connection.channel.close()

    @operation
    async def check(self, problem: Source) -> Verdict:
        """The verdict on a problem, a dict or a file's path, without running it."""
        return Verdict(await self._connection.json(Call("POST", "/v1/verdicts", body=encode(load_problem(problem)))))

    @operation
    async def submit(self, problem: Source, *, idempotency_key: str | None = None) -> J:
        """Queues a problem and returns its job at once.

        A retry never queues it twice. With your own `idempotency_key`, neither does running your program again.
        """
        return await self._job(_submission("/v1/jobs", problem, idempotency_key))

    @operation
    async def study(self, study: Source, *, idempotency_key: str | None = None) -> J:
        """Queues a convergence study, a sweep or a stability map, as `submit` does a problem."""
        return await self._job(_submission("/v1/studies", study, idempotency_key))

    @operation
    async def map(self, problems: Iterable[Source]) -> list[J]:
        """Runs the problems side by side, and returns their jobs in order once all have ended.

        A job that fails is returned like any other. If a problem is refused or the service is lost, the exception's
        `submitted` holds the jobs queued before it.
        """
        if isinstance(problems, Mapping | str):
            raise TypeError("map takes a list of problems. For one, use submit.")
        jobs: list[J] = []
        try:
            for problem in problems:
                jobs.append(await self._submit_when_room(_submission("/v1/jobs", problem, None), jobs))
            for job in jobs:
                await job._await_end(math.inf)
        except GridstepError as error:
            error.submitted = jobs
            error.add_note(f"The first {len(jobs)} problems were queued; their jobs are in this error's `submitted`.")
            raise
        return jobs

    async def _submit_when_room(self, call: Call, earlier: list[J]) -> J:
        """A queue that is full of our own jobs is waited for however long they take."""
        unfinished = (job for job in earlier if not job.done)
        while True:
            try:
                return await self._job(replace(call, retried=call.retried - {_QUEUE_FULL}))
            except ServiceUnavailable as error:
                if error.status != _QUEUE_FULL:
                    raise
            if (oldest := next(unfinished, None)) is None:
                return await self._job(call)
            await oldest._await_end(math.inf)

    @operation
    async def job(self, id: str) -> J:
        """The job with this id."""
        return await self._job(Call("GET", job_path(id)))

    @iteration
    async def jobs(self, status: Status | None = None) -> AsyncGenerator[J, None]:
        """Your jobs, newest first, fetched a page at a time."""
        cursor = None
        while True:
            page = await self._connection.json(
                Call("GET", "/v1/jobs", {"status": status, "limit": _PAGE, "cursor": cursor})
            )
            for record in page["jobs"]:
                yield self._job_type(self._connection, record)
            if (cursor := page["next"]) is None:
                return

    @operation
    async def schemes(self) -> list[Json]:
        """The catalogue: each scheme's name, formula and options."""
        return cast(list[Json], (await self._connection.json(Call("GET", "/v1/schemes")))["schemes"])

    @operation
    async def examples(self) -> dict[str, Json]:
        """Ready problems by name."""
        listing = await self._connection.json(Call("GET", "/v1/examples"))
        return {example["name"]: example["problem"] for example in listing["examples"]}

    @operation
    async def limits(self) -> Json:
        """The limits in force on this service."""
        return await self._connection.json(Call("GET", "/v1/limits"))

    async def _job(self, call: Call) -> J:
        return self._job_type(self._connection, await self._connection.json(call))


def _submission(path: str, source: Source, key: str | None) -> Call:
    key = uuid.uuid4().hex if key in (None, "") else header_text(str(key), "An idempotency key")
    return Call("POST", path, body=encode(load_problem(source)), idempotency_key=key)


class Client(BaseClient[Job], Blocking):
    """Speaks to a Gridstep service. Threads may share one.

    `url` defaults to `GRIDSTEP_URL`, then to http://127.0.0.1:8000, and `api_key` to `GRIDSTEP_API_KEY`.
    `timeout` is the seconds of silence after which a request is sent again. `patience` is the seconds for which a
    service that is down or full is tried: by default 120 once it has answered, and 2 before.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 120.0,
        patience: float | None = None,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        channel = BlockingChannel(httpx.Client(**http_options(url, api_key), transport=transport))
        super().__init__(Connection(channel, timeout, patience), Job)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(BaseClient[AsyncJob], Awaiting):
    """A `Client` for asyncio: the same arguments and the same methods, awaited."""

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 120.0,
        patience: float | None = None,
        transport: httpx.AsyncBaseTransport | None = None,
    ) -> None:
        channel = AwaitingChannel(httpx.AsyncClient(**http_options(url, api_key), transport=transport))
        super().__init__(Connection(channel, timeout, patience), AsyncJob)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()
