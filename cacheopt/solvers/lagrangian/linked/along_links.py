"""Take `pdhg`'s steps on the links by a walk over each area's links, cheapest first, for sixteen files at once."""

from typing import NamedTuple

from cacheopt.arrays import Ints, Singles
from cacheopt.model.prices import Links
from cacheopt.runtime.jit import lean_kernel
from cacheopt.runtime.lanes import above, any_above, least, load, most, store
from cacheopt.solvers.lagrangian.linked.blocks import IDLE, ONE, OVERLAP, REACH, Blocks, Copies, Offers, Rows, lanes


class Network(NamedTuple):
    """The blocks' rows, and each area's links and top price."""

    rows: Rows
    links: Links
    top: Singles


class Scratch(NamedTuple):
    """Room for two numbers for each cell and each file of a block, which `set_steps` explains."""

    each: Singles
    stiffness: Singles


def network_of(blocks: Blocks) -> Network:
    return Network(blocks.rows, blocks.links, blocks.top)


def scratch_of(blocks: Blocks) -> Scratch:
    return Scratch(*lanes(2, blocks.cells))


@lean_kernel
def move_offers(part: Ints, network: Network, x: Singles, offers: Offers, _: Scratch) -> None:
    """Take a step in t for these blocks, and work out what each copy then earns."""
    (start, area, rate), (link_start, cell, price), top = network
    t, t_step, earned, before, awake, saving = offers
    cells = x.shape[1]
    for b in part:
        first = b * cells
        if not awake[b]:
            for k in range(cells):
                store(earned, first + k, load(before, first + k))
            store(saving, b, 0.0)
            continue
        for k in range(cells):
            store(earned, first + k, 0.0)
        saved = load(earned, first)
        for r in range(start[b], start[b + 1]):
            a, step, asked = area[r], load(t_step, r), load(rate, r)
            # The new t solves t = old + step·(1 − the copies on links below t).
            target = load(t, r) + step
            new, end = least(target, top[a]) * above(asked, 0.0), link_start[a]
            while end < link_start[a + 1] and any_above(new, price[end]):
                target -= step * load(x, first + cell[end])
                new = least(new, most(target, price[end]))
                end += ONE
            new = most(new, min(price[link_start[a]], top[a]) if link_start[a] < link_start[a + 1] else top[a])
            store(t, r, new)
            saved += asked * (top[a] - new)
            for link in range(link_start[a], end):
                at = first + cell[link]
                store(earned, at, load(earned, at) + asked * most(new - price[link], 0.0))
        awake[b] = any_above(saved, 0.0)
        store(saving, b, saved)


@lean_kernel
def set_steps(
    part: Ints, network: Network, copies: Copies, offers: Offers, mu: Singles, balance: float, scratch: Scratch
) -> None:
    """Set each entry's step, and the step that each copy takes when it is whole.

    An entry's t moves on the scale of what its copies cost for `each` request that shares them. A copy's step is
    the inverse of its `stiffness`, which is how fast its earnings fall when it grows.
    """
    (start, area, rate), (link_start, cell, price), top = network
    size, weight, x, full_step, _ = copies
    t, t_step, cells = offers.t, offers.step, len(mu)
    each, stiffness = scratch
    for b in part:
        g, first = load(size, b), b * cells
        for k in range(cells):
            store(each, k, 1e-20)
            store(stiffness, k, 0.1 * balance * mu[k] * g + 1e-20)
        for second in range(2):
            for r in range(start[b], start[b + 1]):
                a, asked = area[r], load(rate, r)
                begin = end = link_start[a]
                if begin == link_start[a + 1]:
                    continue
                reach = (load(t, r) + REACH * (load(t, r) - price[begin]) + 1e-6) * above(asked, 0.0)
                count, scale = g * 0.0 + 1e-9, g * 0.0
                while end < link_start[a + 1] and any_above(reach, price[end]):
                    k, near = cell[end], above(reach, price[end])
                    if second:
                        near *= least(load(x, first + k) + IDLE, 1.0)
                        count += near
                        scale += near * least(load(each, k), top[a] - price[end])
                    else:
                        store(each, k, load(each, k) + near * asked)
                    end += ONE
                if second:
                    scale = balance * scale / count
                    store(t_step, r, scale / most(count, 1.0))
                    pull = asked * scale / least(most(count, 1.0), OVERLAP)
                    for link in range(begin, end):
                        store(stiffness, cell[link], load(stiffness, cell[link]) + pull * above(reach, price[link]))
            for k in range(0 if second else cells):
                store(each, k, least((mu[k] * most(g, 1e-3) + load(weight, first + k)) / load(each, k), 1e12))
        for k in range(cells):
            store(full_step, first + k, least(1.0 / load(stiffness, k), 1e12))
