"""The exact methods for one machine, in NumPy alone: arrays in, a plan and its proof out.

`weights` reduces the due date to two position weights. `closed_form` then solves the basic model in
one pass. For the other variants, `search` chooses the first job, asking `unlimited` or `limited`
how the jobs respond to a price of resource. `schedule` works out every plan's times and costs from the
definitions, and `certify` lets none out that misses its bound. An instance with a deadline for each
job goes to `deadlines` instead. docs/method.md has the derivations.

Like instances go through all this together: `stacking` makes them the rows of one set of arrays, and
`rows` has the operations that keep each row's result apart from the others.

A price is always the Lagrange multiplier of resource: the cost that one more unit of it saves.
"""

from worker.solver.single.model import Infeasible, Instance, NoPlan, OutOfRange, Plan, Rates
from worker.solver.single.solve import solve, solve_many

__all__ = ["Infeasible", "Instance", "NoPlan", "OutOfRange", "Plan", "Rates", "solve", "solve_many"]
