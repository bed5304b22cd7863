"""Lower bounds. Each rests on `resources`, which may be `surrogate` ones that add several up.

That on the worst cost comes from `energetic` reasoning, and that on a sum over the orders from their `queues`.
"""
