"""Figures and tables for people: plots, and tables as plain text, Markdown, CSV and LaTeX."""
