"""The maintainers' commands, which build instances/, results/ and RESULTS.md. They are not installed."""
