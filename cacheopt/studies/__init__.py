"""The studies that users can run too: the paper's figures and claims, and the greedy's gap."""
