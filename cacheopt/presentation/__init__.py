"""This package shows results to people: as plots, and as tables in plain text, Markdown, CSV and LaTeX."""
