"""From a request to its result, with no I/O.

`content` is a request in normal form, `solving` takes that through the solver, and `results` puts the plan
in the contract's terms. `calendar` maps working time to `instants`, by a `timetable`. `evaluation`, `curve` and
`comparison` answer what planners ask about a plan.
"""
