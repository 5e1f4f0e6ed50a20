"""Running things: the clock, child processes, compilation, plug-in loading and progress."""
