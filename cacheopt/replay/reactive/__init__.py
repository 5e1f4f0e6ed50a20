"""Reactive policies, which change the caches after every request.

`paths` says which cells a request meets, and `store` what each cell holds. An eviction (`queue`, `sieve`, `ranked`,
`s3fifo`) decides what one cell throws out, and a strategy decides which cells take the file in.
"""
