"""The files of instances and placements: our own, MATLAB's, Hash Code's, tables and MIP solvers' solutions."""
