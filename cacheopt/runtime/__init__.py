"""This package helps to run code: it has the clock, child processes, compilation, plug-in loading and progress bars."""
