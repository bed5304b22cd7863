"""Submit through Celery, with none of duesolve's code, and wait for the record.

REDIS_URL=redis://default:password@host:6379/0 python celery_producer.py
"""

import os
import uuid

from celery import Celery
from celery.exceptions import TimeoutError as NoAnswerYet

url = os.environ["REDIS_URL"]
request = {
    "request_id": f"example-{uuid.uuid4()}",
    "earliness_cost": 1,
    "tardiness_cost": 4,
    "due_date_cost": 2,
    "resource_budget": 121,
    "jobs": [1, 1, 4, 9, 16],
}

celery = Celery(broker=url, backend=url)
# Until a record exists, only Redis holds the request. Sending it again under the same id is safe.
for _ in range(10):
    try:
        record = celery.send_task("duesolve.solve", [request], queue="duesolve").get(timeout=10)
    except NoAnswerYet:
        continue
    print(f"{record['status']}: due {record['result']['due_date']}" if record["result"] else record["errors"])
    break
else:
    raise SystemExit("no answer; ask whoever runs the service for `duesolve status`")
