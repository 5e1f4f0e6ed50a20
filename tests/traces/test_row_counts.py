"""A row of a log may stand for several requests."""

import numpy as np

from cacheopt.traces.log import LoggedSizes, RequestLog, Requests, most_requested, restricted

TIME, ITEM, CELL = np.array([3.0, 1, 2, 0, 4]), np.array([0, 1, 0, 2, 0]), np.array([0, 1, 1, 0, 0])
COUNT = np.array([2.0, 10**10, 1, 0, 3])


def test_counts_are_sorted_with_their_rows_and_a_row_of_no_requests_is_left_out():
    requests = Requests.in_order(TIME, ITEM, CELL, count=COUNT)
    assert (len(requests), requests.total) == (4, 10**10 + 6)
    assert requests.counts(2, 3).tolist() == [[5, 0, 0], [1, 10**10, 0]]
    assert requests.first(2).total == 10**10 + 1 and requests.take(np.array([2, 3])).total == 5
    assert requests.total_of(requests.item == 0) == 6


def test_counts_of_one_are_no_counts():
    requests = Requests.in_order(TIME, ITEM, count=np.array([1, 1, 0, 1, 1]))
    assert requests.count is None and requests.time.tolist() == [0, 1, 3, 4]


def test_the_most_requested_files_go_by_count_and_keep_their_logged_bytes(notes):
    logged = LoggedSizes(ITEM, np.array([5, 2, np.nan, 9, 1]), COUNT)
    assert logged.total() == 13 + 2 * 10**10
    log = RequestLog("log", Requests.in_order(TIME, ITEM, count=COUNT), "abc", np.ones(3), logged_sizes=logged)
    kept = restricted(log, most_requested(log, 1))
    assert (kept.item_ids, kept.logged_sizes.total()) == (["b"], 2 * 10**10)
    assert "leaving out 6 requests" in notes()[-1]
