"""Hold the solvers, one module each. `interface` says what they are given and what they return."""
