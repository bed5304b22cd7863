"""From a table's rows to jobs, and from those to a request."""
