"""Reading and writing: sources, tables, documents, output and limits."""
