"""Plans to start a search from: a `warm_start`, or `dispatching` by `priority_rules`, of which `multi_pass` tries many.

Where the late orders count first, some rules put last the orders that `giving_up` chooses.
"""
