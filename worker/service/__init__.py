"""What the doors have in common: operations on stored requests. They know neither Redis nor HTTP."""
