"""A table's shape: where its header is, which column holds which field, and which rows are jobs."""
