"""What it takes to run code: the clock, child processes, compilation, plug-in loading and progress bars."""
