"""Maintainers' commands that build instances/, results/ and RESULTS.md. They are not installed."""
