"""The differential campaign tries to catch a solver in a false claim: python -m tools.differential"""
