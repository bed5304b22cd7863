"""Requests for one machine.

`instance` turns a request's content into the solver's arrays, `solving` takes a batch through the solver, and
`describing` gives each plan its job ids and timestamps. `evaluation` and `curve` answer what planners ask about a plan.
"""
