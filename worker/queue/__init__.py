"""Redis and Celery.

`intake` stores what arrives on the request `stream`, and `dispatch` enqueues the work task. A process of the
Celery `app` runs it (`tasks`): it claims a batch from the database, solves it, stores it and publishes the
`results`. A shop goes to `search_task` instead, and `claimant` has what the two share.
The `relay` moves `send_task` messages into the stream, and the `sweeper` makes good whatever a
crash or an outage left undone. A `delivery` keeps result events' destinations apart, and `expiring` keeps them
within their budgets. The `celery_` modules read senders' messages, answer them, call their linked tasks, and answer
`celery inspect`. `webhooks` sends the feed to its receivers. `presence`, `redis_server` and `health` tell how all
that is doing. A worker's processes are in `pool_process` and `intake_process`.
"""
