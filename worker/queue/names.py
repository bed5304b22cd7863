"""Every name that we use in Redis."""

# Public: see docs/redis.md.
REQUEST_STREAM = "duesolve:requests"
RESULT_STREAM = "duesolve:results"
PUBLIC_QUEUE = "duesolve"
PUBLIC_TASK = "duesolve.solve"

# Private.
INTAKE_GROUP = "intake"
WORK_QUEUE = "duesolve:work"
WORK_TASK = "duesolve.work"
HEARTBEATS = "duesolve:workers"
# The stream field under which a message from a Celery list waits for intake.
CELERY_FIELD = "celery"
