"""Between the contract and the solver: solving, checking and comparing plans. No I/O."""
