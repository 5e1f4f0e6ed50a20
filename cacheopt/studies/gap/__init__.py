"""The gap study measures how far the paper's greedy is from the optimum, by sweeps and by a search for worst cases."""
