"""From a request to its result, with no I/O.

`content` is a request in normal form, and `results` a plan in the contract's terms. `single` and `shop` each lead
from one to the other. `calendar` maps working time to `instants`, by a `timetable`. `evaluation` works out a planner's
own plan, and `comparison` sets two requests side by side, with `order_changes` for a shop's orders. `insight` explains
a finished plan, and `follow_ups` makes the next request from it.
"""
