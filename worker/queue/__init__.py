"""Redis and Celery.

`intake` stores what arrives through Redis and rings the `doorbell`. A Celery process answers with the
task in `tasks`: it claims a batch from the database, solves it, stores it and publishes the `results`.
The `sweeper` makes good whatever a crash or an outage left undone.
"""
