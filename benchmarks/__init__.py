"""The solver benchmark, its generated days, and the literal formulation that tests trust."""
