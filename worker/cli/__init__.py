"""The `duesolve` command: parse the call, use a client of the service, show the answer.

Commands import the store, the queue and the web server only when they run, so that `duesolve solve`
does not pay for them.
"""
