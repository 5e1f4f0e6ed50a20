"""A cache that evicts by each rule in the plainest way."""

import numpy as np


class PlainCache:
    def __init__(self, policy, size, capacity):
        self.policy, self.size, self.capacity = policy, size, capacity
        self.files, self.uses, self.marked, self.hand = [], {}, set(), 0  # files: oldest first
        self.rank, self.age = {}, 0

    def request(self, file, later):
        if self.policy == "gdsf":
            self.by_rank(file)
        elif file in self.files:
            self.uses[file] += 1
            self.marked.add(file)
            if self.policy in ("lru", "lfu"):
                self.files.append(self.files.pop(self.files.index(file)))
        elif self.size[file] <= self.capacity:
            while sum(self.size[f] for f in [*self.files, file]) > self.capacity:
                self.files.remove(self.victim(later))
                self.hand %= max(1, len(self.files))
            self.files.append(file)
            self.uses[file] = 1
            self.marked.discard(file)

    def by_rank(self, file):
        if self.size[file] <= self.capacity:
            self.uses[file] = self.uses[file] + 1 if file in self.files else 1
            self.rank[file] = self.age + self.uses[file] * 1e6 / self.size[file] if self.size[file] else np.inf
            self.files = [*(f for f in self.files if f != file), file]
            while sum(self.size[f] for f in self.files) > self.capacity:
                self.files.remove(victim := min(self.files, key=self.rank.get))
                self.age = self.rank[victim]

    def victim(self, later):
        if self.policy == "lfu":
            return min(self.files, key=self.uses.get)
        if self.policy == "belady":
            return max(self.files, key=lambda f: [*later, f].index(f))
        while self.policy == "sieve" and self.files[self.hand] in self.marked:
            self.marked.remove(self.files[self.hand])
            self.hand = (self.hand + 1) % len(self.files)
        return self.files[self.hand]
