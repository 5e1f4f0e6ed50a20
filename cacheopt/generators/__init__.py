"""Seeded synthetic instances, and the shapes of their networks."""
