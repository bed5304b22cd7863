"""Lower bounds, by `energetic` reasoning on single resources and on `surrogate` ones that add several up."""
