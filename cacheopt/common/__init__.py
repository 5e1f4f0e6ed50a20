"""What every layer needs: errors, limits, reading, writing, timing and child processes."""
