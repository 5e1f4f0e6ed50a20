"""The problem as an integer linear program, and the coverage form that it shares with our own solvers."""
