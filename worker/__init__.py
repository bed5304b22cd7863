"""The duesolve service. Only `worker.library` is public; every other module may change."""
