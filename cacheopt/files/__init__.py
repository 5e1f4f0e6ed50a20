"""Read and write files: tables, graphs and versioned documents, within limits on their size."""
