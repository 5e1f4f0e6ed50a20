"""The studies that only maintainers run, each of which writes a record in results/."""
