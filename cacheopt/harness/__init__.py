"""The benchmark suite: the library of instances, campaigns and sweeps, and their reports.

A run is one solver on one instance with one seed. A campaign is many runs, which are kept on disk as records.
"""
