"""The solvers, one module each, behind the interface in `interface`."""
