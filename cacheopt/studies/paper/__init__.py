"""Repeat the paper's evaluation, its section V: the experiments, the figures and the claims.

Tables are named by the paper's figures, as "4" and "6a". A cache's efficiency is the paper's word for its hit ratio.
α is the price of storage, β_S that of a cell's own link to its users, and β_Mk that of the backhaul to a cell.
"""
