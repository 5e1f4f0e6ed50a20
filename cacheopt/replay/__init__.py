"""Replaying a request log period by period against caching policies."""
