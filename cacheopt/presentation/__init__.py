"""Show results to people: as plots, and as tables in plain text, Markdown, CSV and LaTeX."""
