"""From a plant's files to the one table that holds its jobs: see `gathering.gather`."""
