"""The placement problem: an instance, its prices, exact fit, the one cost function, and certificates of bounds."""
