"""What is kept about past requests, and the ways to read it: by id, by search, in order of finishing, and summed."""
