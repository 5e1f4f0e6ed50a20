"""How far the greedy is from the optimum: sweeps, worst cases and their report."""
