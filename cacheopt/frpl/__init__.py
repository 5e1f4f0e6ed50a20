"""FRPL, the paper's Algorithm 1: federated learning of pedestrian density ψ and request density λ."""
