"""This package reads and writes files: tables, graphs and versioned documents, within limits on their size."""
