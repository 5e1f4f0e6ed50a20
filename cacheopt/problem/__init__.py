"""The placement problem: instances, prices, exact fit, the ILP and their files."""
