"""A study is a job whose members are jobs. It is queued again when the last of them ends, to be summarised."""

from functools import partial

import orjson
import redis

from solvers.errors import InvalidProblem
from solvers.limits import Limits, limit_named
from solvers.recording import Json, Outcome
from solvers.studies import MemberOutcome, plan_study, summarise_study
from worker.settings import Settings
from worker.store.connection import run_script
from worker.store.desk import Submission, request_text
from worker.store.fields import open_fields
from worker.store.job import Job


def study_submission(request: Json, settings: Settings) -> Submission:
    members, size = [], 0
    written: dict[int, orjson.Fragment] = {}
    for member in plan_study(request, settings.limits):
        members.append(Submission.of(member.kind, _with_written_values(member.request, written)))
        size += len(members[-1].request)
        if size > settings.max_study_bytes:
            limit = limit_named("max_study_bytes", settings.max_study_bytes)
            detail = f"The members' requests together pass {limit} bytes. Vary fewer values, or thin the tables."
            raise InvalidProblem.at("/problem", detail)
    if len(members) > settings.max_queued_jobs:
        limit = limit_named("max_queued_jobs", settings.max_queued_jobs)
        raise InvalidProblem.at("", f"The study has {len(members):,} members, past {limit}. Split it.")
    return Submission.of("study", request, members)


def _with_written_values(request: Json, written: dict[int, orjson.Fragment]) -> Json:
    """Members share their long tables, so each value is encoded once. `written` holds them by their identity."""
    for value in request.values():
        if not isinstance(value, dict) and id(value) not in written:
            written[id(value)] = orjson.Fragment(request_text(value))
    return {
        name: _with_written_values(value, written) if isinstance(value, dict) else written[id(value)]
        for name, value in request.items()
    }


def conclude_study(client: redis.Redis, study: Job, limits: Limits) -> Outcome:
    return summarise_study(study.request, limits, [_outcome(client, study, member) for member in study.members])


def _outcome(client: redis.Redis, study: Job, member_id: str) -> MemberOutcome:
    description = run_script(client, "read", id=member_id, owner=study.owner)
    if description is None:
        return MemberOutcome(member_id, "cancelled", None, None, None, lambda: None)
    job = Job.from_reply(description)
    return MemberOutcome(job.id, job.status, job.verdict, job.result, job.failure, partial(open_fields, client, job))
