"""Studies: many runs or verdicts of one problem, planned as members and summarised from their outcomes."""

from solvers.studies.members import Member, MemberOutcome
from solvers.studies.planning import plan_study, summarise_study
from solvers.studies.requests import Study
from solvers.studies.stability_map import check_batch

__all__ = ["Member", "MemberOutcome", "Study", "check_batch", "plan_study", "summarise_study"]
