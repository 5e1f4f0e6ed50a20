"""Every reactive strategy in plain Python, a request at a time, with no code of the package's."""

from collections import Counter

import numpy as np

from tests.replay.plain_cache import PlainCache


def splitmix(seed):
    state = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
    while True:
        state = mixed = (state + 0x9E3779B97F4A7C15) % 2**64
        mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EB % 2**64
        yield ((mixed ^ mixed >> 31) >> 11) / 2**53


class Recount:
    """`price` has a row for each area and a column for each cell. Among peers its diagonal is the local price."""

    def __init__(self, policy, kind, size, capacity, price, origin, *, fill, storage, per, q=1.0, seed=0):
        self.policy, self.kind, self.size, self.capacity, self.origin = policy, kind, size, capacity, origin
        self.fill, self.storage, self.q, self.random = fill, storage, q, splitmix(seed)
        self.scale = size if per == "size" else np.ones(len(size))
        eviction = policy if policy in ("fifo", "lfu", "sieve", "gdsf") else "lru"
        self.caches = [PlainCache(eviction, size, room) for room in capacity]
        self.links = []
        for area, row in enumerate(price):
            others = sorted((p, k) for k, p in enumerate(row) if p <= origin and (kind != "peers" or k != area))
            self.links.append([(row[area], area), *others] if kind == "peers" else others)
        self.most = max([origin - p for links in self.links for p, _ in links if p < origin], default=1)
        self.totals, self.served = Counter(), Counter()
        self.score, self.weight, self.rent_periods, self.requests, self.since_sweep = Counter(), 1.0, 0.0, 0, 0

    def holds(self, cell, file):
        return file in self.caches[cell].files

    def end_period(self):
        self.totals["cost"] += self.storage * sum(len(cache.files) for cache in self.caches)
        self.rent_periods += self.weight

    def request(self, area, file):
        links, size = self.links[area], self.size[file]
        holders = [(p, k) for p, k in links if self.holds(k, file)]
        paid, source = holders[0] if holders else (self.origin, None)
        before = links[: links.index(holders[0])] if holders else links
        is_local = source == area if self.kind == "peers" else bool(holders) and paid == links[0][0]
        self.totals.update(cost=paid * self.scale[file], local_hits=int(is_local), network_hits=len(holders[:1]))
        self.totals.update(origin_bytes=0 if holders else size, price_paid=paid * self.scale[file])
        self.served[source] += 1
        if self.kind == "path":
            self.free = [k for _, k in before]
        elif self.kind == "peers":
            self.free = [area]
        else:
            self.free = [] if holders else [k for _, k in links]
        saved = (holders[1][0] if len(holders) > 1 else self.origin) - paid
        getattr(self, self.policy.replace("-", "_"), self.eviction)(file, source, paid, saved, before, holders)

    def touch(self, cell, file):
        was_held = self.holds(cell, file)
        self.caches[cell].request(file, [])
        if self.holds(cell, file) and not was_held:
            self.charge(cell, file)

    def charge(self, cell, file):
        self.totals["bytes_fetched"] += self.size[file]
        if cell not in self.free:
            self.totals.update(cost=self.fill * self.scale[file], origin_bytes=self.size[file])
        elif self.kind == "reach":
            self.free = []

    def eviction(self, file, source, paid, saved, before, holders):
        if self.kind == "peers":
            self.touch(self.free[0], file)
            return
        if holders:
            self.touch(source, file)
        for cell in self.free[: None if self.kind == "path" else 1]:
            self.touch(cell, file)

    def lcd(self, file, source, paid, saved, before, holders):
        for _, cell in holders[:1] + before[-1:]:
            self.touch(cell, file)

    def probcache(self, file, source, paid, saved, before, holders):
        if holders:
            self.touch(source, file)
        for place, (_, cell) in enumerate(before):
            times_in = sum(self.capacity[k] for _, k in before[: place + 1]) / 10
            weight = (len(before) - place) / len(before)
            if next(self.random) * self.capacity[cell] < times_in * weight:
                self.touch(cell, file)

    def multi_lru(self, file, source, paid, saved, before, holders):
        for _, cell in holders or before:
            self.touch(cell, file)

    def qlru_delta(self, file, source, paid, saved, before, holders):
        if holders and next(self.random) < saved / self.most:
            self.touch(source, file)
        for price, cell in before:
            if next(self.random) < self.q * (paid - price) / self.most:
                self.touch(cell, file)

    def marginal(self, file, source, paid, saved, before, holders):
        """With the half-life of its first 500 requests, which is 2000."""
        worth = self.weight * self.scale[file] / max(self.size[file], 1)
        if holders:
            self.score[source, file] += worth * saved
        bids = []
        for price, cell in before:
            self.score[cell, file] += worth * (paid - price)
            bids.append((cell, self.score[cell, file] - (0 if cell in self.free else 2 * self.fill * worth)))
        if self.kind == "reach":
            leads = [bid - self.weakest(cell, file) for cell, bid in bids]
            bids = [bids[int(np.argmax(leads))]] if max(leads, default=0) > 0 else []
        for cell, bid in bids:
            if (self.kind == "reach" or cell in self.free) and bid > self.weakest(cell, file):
                self.bid(cell, file, bid)
        self.weight *= 2 ** (1 / 2000)
        self.since_sweep += 1
        if self.since_sweep > 8 * sum(1 + len(cache.files) for cache in self.caches):
            self.since_sweep, rent = 0, 2 * self.storage * self.rent_periods
            for k, cache in enumerate(self.caches):
                cache.files = [f for f in cache.files if self.score[k, f] * max(self.size[f], 1) >= rent]

    def weakest(self, cell, file):
        held = self.caches[cell].files
        if self.size[[*held, file]].sum() <= self.capacity[cell]:
            return 0
        return min(self.score[cell, f] for f in held) if self.size[file] <= self.capacity[cell] else np.inf

    def bid(self, cell, file, bid):
        if self.score[cell, file] * max(self.size[file], 1) <= 2 * self.storage * (self.rent_periods + self.weight):
            return
        kept = sorted(self.caches[cell].files, key=lambda f: self.score[cell, f])
        while self.size[[*kept, file]].sum() > self.capacity[cell]:
            if not kept or self.score[cell, kept.pop(0)] >= bid:
                return
        self.caches[cell].files = [*kept, file]
        self.charge(cell, file)
