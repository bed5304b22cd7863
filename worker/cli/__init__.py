"""The `duesolve` command.

Commands import the database, the queue and the web server only when they run, so that
`duesolve solve` does not pay for them.
"""
