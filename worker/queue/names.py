"""Every name that we use in Redis."""

# Public: see docs/redis.md.
REQUEST_STREAM = "duesolve:requests"
EVENT_STREAM = "duesolve:events"
RESULT_STREAM = "duesolve:results"
PUBLIC_QUEUE = "duesolve"
PUBLIC_TASK = "duesolve.solve"
REPORT_TASK = "duesolve.report"
# Kombu keeps a list for each priority, the most urgent first. The first separator is its default.
PRIORITY_SEPARATORS = ("\x06\x16", ":")
CELERY_LISTS = [PUBLIC_QUEUE, *(f"{PUBLIC_QUEUE}{sep}{step}" for step in range(1, 10) for sep in PRIORITY_SEPARATORS)]
TASK_RESULT_PREFIX = "celery-task-meta-"

# Private.
# Each schema version has its own, so that a worker which an upgrade has shut out holds no entry back.
INTAKE_GROUP = "intake-0004"
WORK_QUEUE = "duesolve:work"
WORK_TASK = "duesolve.work"
INTAKE_TASK = "duesolve.take_in_large"
SEARCH_QUEUE = "duesolve:searches"
SEARCH_TASK = "duesolve.search"
QUEUE_BY_TASK = {WORK_TASK: WORK_QUEUE, INTAKE_TASK: WORK_QUEUE, SEARCH_TASK: SEARCH_QUEUE}
# It exists for a while after any shop was seen being searched.
LAST_SEARCH = "duesolve:last-search"
# Entries of the request stream that would hold up the others, and so are taken in by the pool.
LARGE_STREAM = "duesolve:large-requests"
# For each stream, the consumers that have read an entry which was delivered before.
HOLDERS = f"duesolve:holders:{INTAKE_GROUP}"
PRESENCE = "duesolve:presence"
HEARTBEATS = "duesolve:pools"
# The heartbeats of releases 1.0.0 and 1.1.0.
OLDER_HEARTBEATS = "duesolve:workers"
PROBE = "duesolve:probe"
# The stream fields under which a message from a Celery list waits for intake, and the name of that list.
CELERY_FIELD = "celery"
CELERY_LIST_FIELD = "list"
# When the message at the front of each Celery list was first seen there.
WAITING_SINCE = "duesolve:waiting-since"
# The summaries, replies and task results that were stored, oldest first, and their total sizes.
SUMMARIES = "duesolve:summaries"
SUMMARY_BYTES = "duesolve:summary-bytes"
REPLIES = "duesolve:replies"
REPLY_BYTES = "duesolve:reply-bytes"
TASK_RESULTS = "duesolve:task-results"
TASK_RESULT_BYTES = "duesolve:task-result-bytes"
