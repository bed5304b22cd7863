"""Requests for a whole shop.

`jobs` reads a request's content into columns, `hours` lays out the machines' calendars, and `instance` makes the
solver's arrays of both. `solving` runs the search, `describing` puts a plan in the contract's terms, and `evaluation`
places a planner's own plan.
"""
