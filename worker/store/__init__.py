"""The job store. Celery delivers a job's id; the record kept here is the truth about the job.

Every change is one Lua script in `scripts/`, so it is atomic and runs by the store's clock.
`scripts/common.lua` lists the keys.
"""
