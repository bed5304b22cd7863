"""The search for a shop's plan: arrays in, the best plan found and a lower bound out. docs/search.md explains it.

| Module | Job |
|---|---|
| `data` | The shop, which never changes, and a plan, which does |
| `hours`, `crew`, `placing`, `scoring` | From a sequence of jobs to their times, and from those to the figures |
| `dispatching`, `first_plans`, `resuming` | Plans to start from |
| `pricing`, `bargaining` | Prices for machines and people, and dispatching by what orders book at those |
| `graph`, `tabu`, `breeding` | Tabu search for the worst cost, in a simpler shop |
| `trials`, `moves`, `neighbours` | Small changes to a plan, and the choice among them |
| `pressures`, `annealing` | What a change is likely to gain, and which are kept |
| `tidying`, `finishing` | The last touches, which settle ties |
| `windows`, `weighing`, `bound` | The cost that no plan stays below |
| `goals`, `stopping`, `search` | What to improve next, and how long to go on |
| `plant_time`, `heaps`, `randomness` | What several of these share |
| `kernels`, `compiled`, `compiling`, `lean_arrays` | Numba |

The inner loops are plain Python functions that are marked as kernels. Only a search has them compiled, so a planner's
own plan is placed by the same code without Numba.
"""
