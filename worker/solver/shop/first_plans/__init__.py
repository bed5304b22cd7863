"""Plans to start a search from: by `priority_rules`, through `dispatching`, or as a `warm_start`."""
