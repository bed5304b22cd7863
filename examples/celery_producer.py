"""Submit through Celery, with none of duesolve's code, and read the answer from a reply stream.

REDIS_URL=redis://default:password@host:6379/0 python celery_producer.py
"""

import json
import os
import uuid

import redis
from celery import Celery

url = os.environ["REDIS_URL"]
request_id = f"example-{uuid.uuid4()}"
request = {
    "request_id": request_id,
    "reply_to": request_id,
    "earliness_cost": 1,
    "tardiness_cost": 4,
    "due_date_cost": 2,
    "k": 1,
    "resource_budget": 121,
    "jobs": [1, 1, 4, 9, 16],
}

celery, client = Celery(broker=url), redis.Redis.from_url(url, protocol=2, socket_timeout=30)
# Until a record exists, only Redis holds the request. Sending it again under the same id is safe.
for _ in range(10):
    celery.send_task("duesolve.solve", [request], queue="duesolve")
    if answer := client.xread({f"duesolve:results:{request_id}": 0}, count=1, block=10_000):
        break
else:
    raise SystemExit("no answer; ask whoever runs the service for `duesolve status`")

[(_, [(_, fields)])] = answer
record = json.loads(fields[b"record"])
print(f"{record['status']}: due {record['result']['due_date']}" if record["result"] else record["errors"])
