"""What annealing and post-processing share: the `moves`, and their `incremental` evaluation."""
