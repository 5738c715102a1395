"""The job store in Redis, and the Celery workers that take jobs from it."""
