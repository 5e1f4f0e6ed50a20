"""Take `pdhg`'s steps on the links for demand that is sparse and areas that reach many cells.

There the sixteen files of a block seldom share an area, so a walk over the links would serve one file at a time.
These kernels take one demand entry and sixteen cells at once, from a matrix of all prices. They do what their
namesakes in `along_links` do, except that an entry's t is found by a few halvings, and so only nearly.
"""

from typing import NamedTuple

import numpy as np

from cacheopt.arrays import Ints, Singles
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import WIDTH, above, least, load, most, store
from cacheopt.solvers.lagrangian.linked.blocks import (
    IDLE,
    NEVER,
    OVERLAP,
    REACH,
    Blocks,
    Copies,
    Offers,
    Rows,
    lanes,
    total,
)

_HALVINGS = 5
_FEWEST_CELLS = 128  # with fewer, adding up the lanes takes longer than the walk that it saves


class Network(NamedTuple):
    """The blocks' rows, and each area's price for every cell, its lowest price and its top price."""

    rows: Rows
    prices: Singles
    lowest: Singles
    top: Singles


class Scratch(NamedTuple):
    """Room for four numbers for each file of a block and each cell, and for adding up sixteen lanes."""

    copies: Singles
    earnings: Singles
    each: Singles
    stiffness: Singles
    sums: Singles


def is_quicker(blocks: Blocks) -> bool:
    """Say whether these kernels have less than a third of the work of the walks over the links."""
    return blocks.cells >= _FEWEST_CELLS and 3 * np.count_nonzero(blocks.rows.rate) * blocks.cells / WIDTH < blocks.work


def network_of(blocks: Blocks) -> Network:
    links, top = blocks.links, blocks.top
    matrix = lanes(len(top), -(-blocks.cells // WIDTH)).reshape(len(top), -1)
    matrix[:] = NEVER
    matrix[np.repeat(np.arange(len(top)), np.diff(links.start).astype(np.int64)), links.cell] = links.price
    return Network(blocks.rows, matrix, np.minimum(matrix.min(axis=1), top), top)


def scratch_of(blocks: Blocks) -> Scratch:
    copies, earnings, each, stiffness = lanes(4, WIDTH, -(-blocks.cells // WIDTH)).reshape(4, WIDTH, -1)
    return Scratch(copies, earnings, each, stiffness, lanes(1).ravel())


@lean_kernel
def move_offers(part: Ints, network: Network, x: Singles, offers: Offers, scratch: Scratch) -> None:
    """Take a step in t for these blocks, and work out what each copy then earns."""
    (start, area, rate), prices, lowest, top = network
    t, t_step, earned, before, awake, saving = offers
    copies, earnings, sums = scratch.copies, scratch.earnings, scratch.sums
    cells, width = x.shape[1], prices.shape[1] // WIDTH
    for b in part:
        store(saving, b, 0.0)
        if not awake[b]:
            for k in range(cells):
                store(earned, b * cells + k, load(before, b * cells + k))
            continue
        for k in range(cells):
            for lane in range(WIDTH):
                copies[lane, k] = x[b, k, lane]
        for i in range(WIDTH * width):
            store(earnings, i, 0.0)
        for r in range(start[b], start[b + 1]):
            a = area[r]
            for lane in range(WIDTH):
                asked, old = rate[r, lane], t[r, lane]
                if asked == 0:
                    continue
                # The new t lies between any guess and the target that the copies below that guess give.
                low, high = lowest[a], top[a]
                guess = target = min(max(old, low), high)
                for _ in range(_HALVINGS):
                    below = load(copies, 0) * 0.0
                    for i in range(width):
                        below += load(copies, lane * width + i) * above(guess, load(prices, a * width + i))
                    target = old + t_step[r, lane] * (np.float32(1) - total(below, sums))
                    low, high = max(low, min(guess, target)), min(high, max(guess, target))
                    if high - low <= 0.002 * (high - lowest[a]):
                        break
                    guess = np.float32(0.5) * (low + high)
                new = min(max(target, low), high)
                t[r, lane] = new
                saving[b, lane] += asked * (top[a] - new)
                for i in range(width):
                    paid = asked * most(new - load(prices, a * width + i), 0.0)
                    store(earnings, lane * width + i, load(earnings, lane * width + i) + paid)
        for k in range(cells):
            for lane in range(WIDTH):
                earned[b, k, lane] = earnings[lane, k]
        awake[b] = total(load(saving, b), sums) > 0


@lean_kernel
def set_steps(
    part: Ints, network: Network, copies: Copies, offers: Offers, mu: Singles, balance: float, scratch: Scratch
) -> None:
    """Set each entry's step, and the step that each copy takes when it is whole."""
    (start, area, rate), prices, lowest, top = network
    size, weight, x, full_step, _ = copies
    t, t_step = offers.t, offers.step
    shares, each, stiffness, sums = scratch.copies, scratch.each, scratch.stiffness, scratch.sums
    cells, width = len(mu), prices.shape[1] // WIDTH
    for b in part:
        for i in range(WIDTH * width):
            store(each, i, 1e-20)
        for second in range(2):
            for r in range(start[b], start[b + 1]):
                a = area[r]
                for lane in range(WIDTH):
                    asked = rate[r, lane]
                    if asked == 0:
                        continue
                    reach, own, row = t[r, lane] + REACH * (t[r, lane] - lowest[a]) + 1e-6, lane * width, a * width
                    counts = scales = load(each, 0) * 0.0
                    for i in range(width):
                        price = load(prices, row + i)
                        near = above(reach, price)
                        if second:
                            near *= load(shares, own + i)
                            counts += near
                            scales += near * least(load(each, own + i), top[a] - price)
                        else:
                            store(each, own + i, load(each, own + i) + near * asked)
                    if second:
                        count = float(total(counts, sums)) + 1e-9
                        scale = balance * total(scales, sums) / count
                        t_step[r, lane] = scale / max(count, 1.0)
                        pull = asked * scale / min(max(count, 1.0), OVERLAP)
                        for i in range(width):
                            added = pull * above(reach, load(prices, row + i))
                            store(stiffness, own + i, load(stiffness, own + i) + added)
            for k in range(cells):
                for lane in range(WIDTH):
                    if second:
                        full_step[b, k, lane] = min(1 / stiffness[lane, k], 1e12)
                    else:
                        cost = mu[k] * max(size[b, lane], 1e-3) + weight[b, k, lane]
                        each[lane, k] = min(cost / each[lane, k], 1e12)
                        shares[lane, k] = min(x[b, k, lane] + IDLE, 1.0)
                        stiffness[lane, k] = 0.1 * balance * mu[k] * size[b, lane] + 1e-20
