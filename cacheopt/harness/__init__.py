"""The benchmark suite: the instance library, campaigns, studies and reports."""
