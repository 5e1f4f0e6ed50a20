"""The options of every command, each declared once. The flags and the Python functions are both made from these.

Nothing here imports a heavy library, so that `--help` answers at once.
"""
