"""This package has the studies that we publish: the paper's claims, the greedy's gap, fills, and FRPL's accuracy."""
