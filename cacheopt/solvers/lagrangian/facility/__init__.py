"""Solve one file's own problem at given rents: which cells should hold it?

That is an uncapacitated facility location problem. A cell is a facility, which costs its copy's weight and rent to
open, and a demand entry is a customer. `layout` sets the problem up, `local_search` finds good sets of cells, and
`branching` proves how good. `solver` runs them for many files, and `effort` says how far to branch on each.
"""
