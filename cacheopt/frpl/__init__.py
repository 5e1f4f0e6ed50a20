"""Learn demand from a request log by FRPL, the paper's Algorithm 1.

FRPL has two tasks. Task 1 forecasts the pedestrian density ψ, the number of people in each cell. Task 2 learns the
popularity p, the share of a cell's requests that goes to each file. Together they give the request density λ, which is
an instance's demand. Training is federated: each cell's station keeps its own data, and a macro station averages
their models. There are K cells and M files.
"""
