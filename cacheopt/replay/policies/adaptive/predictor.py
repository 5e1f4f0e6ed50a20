"""`adaptive`'s view of the next period: who is active just now, and what each is likely to ask for next.

Three small models learn from the log as it goes. One shares the coming requests among the latest users
and everyone else. One gives each of those users a chance for each file, from popularity at three time
scales, from what has followed their latest requests, and from whether they have had the file already.
One does the same for everyone else in a cell. The constants were chosen on the first 500 of MovieLens
1M's 3400 periods.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Bools, Floats, Ints
from cacheopt.replay.policies.adaptive.followups import FollowUps
from cacheopt.replay.policies.adaptive.softmax import OnlineSoftmax
from cacheopt.replay.policies.demand import AreaShares
from cacheopt.replay.policy import Network, Period
from cacheopt.replay.predictions import Prediction
from cacheopt.traces.counted import sampled, weights
from cacheopt.traces.log import Requests

_HALF_LIVES = np.array([100_000, 8_000, 500])  # of popularity, in requests
_ACTIVE = 8  # users who are predicted one by one
_HISTORY = 3000  # requests remembered of each
_WINDOW = 600  # latest requests in which they are looked for
_VIEWS = ((0, 2.0), (0, 12.0), (1, 12.0), (1, 60.0))  # which follow-up table, and how far back to recall
_LATELY = 30  # requests within which a repeat is told apart from an older one
_SAMPLE = 10_000  # requests of a period with counts that are put in an order, or one for each row if that is more
_MEMORY = 0.9  # the weight that earlier periods keep, each period, in the number of requests that is expected
_TRIALS = 10  # what a period counts for in learning who asks: its requests come in bursts, not independently

# Each model's first weights, in the order of its features.
_WHO_WEIGHTS = np.zeros(8)
_USER_WEIGHTS = np.concatenate([[0.5, 0, 0], np.full(len(_VIEWS), 0.1), np.zeros(5)])
_OTHERS_WEIGHTS = np.array([0.5, 0, 0, 0.25, 0.25])


class _Guess(NamedTuple):
    """One model's prediction, with the features behind it. It is kept until it can be learned from."""

    features: Floats
    chances: Floats


class NextPeriod:
    """Predicts the next period's demand. Requests without a user count as those of one user in each area.

    The models cover the files that `FollowUps` follows. Any other file is expected as often as it has been asked for.

    Attributes:
        cell_counts: each cell's requests for each file, fading slowly.
        areas: how each cell's demand is shared among its areas. An active user's stays in the user's latest area.
    """

    def __init__(self, network: Network) -> None:
        self._cells = network.cells
        self._files = network.files
        self._rng = np.random.default_rng(network.seed)
        self._follow_ups = FollowUps(network.files)
        self.areas = AreaShares(network)

        # These are fading counts of requests.
        self.cell_counts = np.zeros((network.cells, network.files))
        self._popular = np.zeros((len(_HALF_LIVES), network.files))
        self._by_newcomers = np.zeros(network.files)  # from users who had not been active
        self._volume = np.zeros(network.cells)
        self._periods = 0.0  # that `_volume` is over
        self._unfollowed = 0.0  # the share of requests for files that are not followed

        self._history: dict[int, Ints] = {}  # each user's latest files
        self._window = np.empty((3, 0))  # user, area and time of the latest requests
        self._now = 0.0

        self._who_model = OnlineSoftmax(_WHO_WEIGHTS)
        self._user_model = OnlineSoftmax(_USER_WEIGHTS)
        self._others_model = OnlineSoftmax(_OTHERS_WEIGHTS)
        self._who_guess: _Guess | None = None
        self._user_guesses: dict[int, _Guess] = {}
        self._others_guesses: list[_Guess] = []  # one for each cell

    def predict(self) -> Prediction:
        cells, followed = self._cells, self._follow_ups.files
        if not self._history:
            return Prediction(self.areas.spread(np.zeros((cells, self._files))))
        slow = _smoothed(self._popular[0, followed], 1 / len(followed), 0.3 * len(followed))
        quicker = [_smoothed(counts[followed], slow, len(followed) / 2) for counts in self._popular[1:]]
        log_popularity = np.log([slow, *quicker])
        users, user_areas, who = self._guess_who()
        self._who_guess = who
        self._user_guesses = {user: self._guess_user(self._history[user], slow, log_popularity) for user in users}
        self._others_guesses = self._guess_others(slow, log_popularity)

        # With areas each active user gets a row after those of the cells, and without, adds to their own cell's.
        rows, user_rows = cells, user_areas
        if self.areas.has_areas:
            rows, user_rows = cells + len(users), cells + np.arange(len(users))
        chance = np.zeros((rows, len(followed)))
        for share, row, guess in zip(who.chances, user_rows, self._user_guesses.values()):
            chance[row] += share * guess.chances
        others_share = who.chances[-1] * self._volume / self._volume.sum()
        chance[:cells] += others_share[:, None] * [guess.chances for guess in self._others_guesses]

        demand = np.zeros((rows, self._files))
        unfollowed = self.cell_counts * (self._follow_ups.slot < 0)
        demand[:cells] = unfollowed * (self._unfollowed / max(unfollowed.sum(), 1e-300))
        demand[:, followed] = chance * (1 - self._unfollowed)
        return Prediction(self.areas.spread(demand * self._volume.sum() / self._periods, user_areas))

    def observe(self, period: Period) -> None:
        rows = period.rows
        self.areas.observe(rows)
        self._periods = _MEMORY * self._periods + 1
        self._volume = np.maximum(_MEMORY * self._volume, 1e-9) + rows.totals_by(rows.cell, self._cells)
        self._now = period.end
        if not len(rows):
            return
        user, item, count = _users(rows), rows.item, weights(rows)
        is_other = ~np.isin(user, list(self._user_guesses))
        self._learn(user, item, rows.cell, count, is_other)

        fade = 0.5 ** (rows.total / _HALF_LIVES)
        self._popular = self._popular * fade[:, None] + rows.totals_by(item, self._files)
        self._by_newcomers *= fade[0]
        self._by_newcomers += np.bincount(item[is_other], count[is_other], minlength=self._files)
        self.cell_counts *= fade[0]
        np.add.at(self.cell_counts, (rows.cell, item), count)
        if len(self._follow_ups.files) < self._files:
            self._follow_ups.follow(self._popular.sum(axis=0))
        self._remember(sampled(rows, max(_SAMPLE, len(rows)), self._rng))

    def _remember(self, requests: Requests) -> None:
        """Note the order of these single requests: who came last, and what followed what."""
        user, item = _users(requests), requests.item
        self._window = np.hstack([self._window, [user, requests.area, requests.time]])[:, -_WINDOW:]
        order = np.argsort(user, kind="stable")
        names, starts = np.unique(user[order], return_index=True)
        for name, new in zip(names.tolist(), np.split(item[order], starts[1:])):
            history = np.concatenate([self._history.get(name, new[:0]), new])
            self._follow_ups.record(history, len(new))
            self._history[name] = history[-_HISTORY:].copy()

    def _learn(self, user: Ints, item: Ints, cell: Ints, count: Floats, is_other: Bools) -> None:
        """Improve the three models by how their last guesses compare with these requests."""
        if self._who_guess is None:
            return
        slot = self._follow_ups.slot[item]
        self._unfollowed += 0.1 * (float(count[slot < 0].sum() / count.sum()) - self._unfollowed)

        def counts_by_slot(chosen: Bools) -> Floats:
            kept = chosen & (slot >= 0)
            return np.bincount(slot[kept], count[kept], minlength=len(self._follow_ups.files)).astype(float)

        by_active = [count[user == name].sum() for name in self._user_guesses]
        made = np.array([*by_active, count[is_other].sum()])
        self._who_model.note(*self._who_guess, _TRIALS * made / count.sum())
        for name, guess in self._user_guesses.items():
            self._user_model.note(*guess, counts_by_slot(user == name))
        for k, guess in enumerate(self._others_guesses):
            self._others_model.note(*guess, counts_by_slot(is_other & (cell == k)))
        for model in self._who_model, self._user_model, self._others_model:
            model.step()

    def _guess_who(self) -> tuple[list[int], Ints, _Guess]:
        """Return the latest users, their areas, and a guess at their shares of the requests and last at all others'."""
        user, area, time = self._window[:, ::-1]  # the latest request comes first
        latest = np.sort(np.unique(user, return_index=True)[1])[:_ACTIVE]  # how many requests ago each user was seen
        users = user[latest].astype(int).tolist()
        is_own = user == user[latest, None]
        recent_requests = [is_own[:, :span].sum(axis=1) for span in (30, 150, _WINDOW)]
        all_requests = [len(self._history[name]) for name in users]
        idle = np.log1p(self._now - time[latest])

        features = np.zeros((len(_WHO_WEIGHTS), len(users) + 1))
        features[:5, :-1] = np.log1p(np.array([latest, *recent_requests, all_requests]))
        features[5:7, :-1] = idle, idle**2 / 10
        features[7, -1] = 3  # marks the column of all others
        return users, area[latest].astype(int), _Guess(features, self._who_model.chances(features))

    def _guess_user(self, history: Ints, slow: Floats, log_popularity: Floats) -> _Guess:
        """Guess which followed file a user with this history asks for next. `slow` is the long-run popularity."""
        log_follow_ups = np.log([self._follow_ups.after(history, *view) + 0.05 * slow for view in _VIEWS])
        slots = self._follow_ups.slot[history]
        has_had = np.zeros((2, len(slow) + 1))  # ever, and lately; the last column takes the files without a slot
        has_had[0, slots] = 3
        has_had[1, slots[-_LATELY:]] = 3
        over_popularity = log_follow_ups[2] - log_popularity[0]
        over_uniform = log_follow_ups[2] - np.log(1 / len(slow))
        veteran = np.log(len(history) / 100) * log_popularity[0] / 3  # the longer a user stays, the rarer their files
        features = np.vstack(
            [log_popularity, log_follow_ups, has_had[:, :-1], over_popularity**2 / 4, over_uniform**2 / 8, veteran]
        )
        return _Guess(features, self._user_model.chances(features))

    def _guess_others(self, slow: Floats, log_popularity: Floats) -> list[_Guess]:
        """Guess, for each cell, which followed file someone who is not an active user asks for next."""
        followed, strength = self._follow_ups.files, len(slow) / 2
        among_newcomers = np.log(_smoothed(self._by_newcomers[followed], slow, strength))
        guesses = []
        for counts in self.cell_counts:
            in_cell = np.log(_smoothed(counts[followed], slow, strength))
            features = np.vstack([log_popularity, among_newcomers, in_cell])
            guesses.append(_Guess(features, self._others_model.chances(features)))
        return guesses


def _users(requests: Requests) -> Ints:
    """Return each request's user, or a negative number for its area if the user is unknown."""
    return np.where(requests.user >= 0, requests.user, -1 - requests.area)


def _smoothed(counts: Floats, prior: Floats | float, strength: float) -> Floats:
    """Turn counts into shares, after adding `strength` requests that are spread as `prior`."""
    return (counts + strength * prior) / (counts.sum() + strength)
