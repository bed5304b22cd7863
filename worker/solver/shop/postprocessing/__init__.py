"""Changes that make no plan worse: the `driver` applies those that settle `ties`, and those that fill `gaps`."""
