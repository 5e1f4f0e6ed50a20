"""The schedules of the searches: how much work each does, how long its steps are, and how fast it cools.

Changing one changes how good a result is or how long it takes, and never whether it is valid. They were tuned on the
seeds that docs/method.md names. Limits on memory and the sizes from which a second thread pays stand beside their code.
"""

from dataclasses import dataclass

import numpy as np

from cacheopt.arrays import Floats

Span = tuple[float, float]


@dataclass(frozen=True)
class Pace:
    """How the scheduler gives turns to one search."""

    growth: float  # each turn has this many times the steps of the one before
    share: float  # a turn takes at most this share of the time that is left
    optimism: float  # the share of the gap that a turn is credited with, even if it gained nothing
    last_turn: float = 1  # where no time is left for two more turns, the one gets this many times the steps


@dataclass(frozen=True)
class Start:
    """What the forms with links and with limits share."""

    greedy_grace: float = 0.5  # seconds past the limit, so that a limit which is enough for the greedy alone suffices
    poor: float = 0.05  # above this gap the LP was cut short, and a quick bound may be better
    tiny: int = 200  # pairs: with fewer, all amounts of work shrink in proportion

    def effort(self, pairs: int) -> float:
        """Return the share of the usual work that an instance with so many pairs gets."""
        return float(np.clip(pairs / self.tiny, 0.04, 1))


@dataclass(frozen=True)
class SoftRents:
    """How a cell's rent follows its load while a search anneals."""

    feedback: float = 0.15  # how fast μ follows an overflow
    few_files: int = 12  # cells with fewer get firmer capacities

    def firmness(self, files_in_a_cell: float) -> float:
        """Return the share of the usual softness that such cells get."""
        return float(np.clip(files_in_a_cell / self.few_files, 0.1, 1))

    def followed(self, mu: Floats, overflow: Floats) -> Floats:
        """Return the next μ, given each cell's overflow as a share of the softness."""
        return mu * np.exp(self.feedback * np.clip(overflow, -1, 1))


@dataclass(frozen=True)
class CoreChoice:
    """Which pairs a search may change."""

    few_pairs: int = 2000  # up to here all are free
    width: float = 0.2  # a pair is near to changing if its reduced cost is within this share of its cost
    spare: int = 50  # a cell frees this many such pairs, and one for each copy: more find more, in slower sweeps
    fillers: int = 10  # it also frees this many with the least reduced costs, which are small files that fill a gap


@dataclass(frozen=True)
class Newton:
    """Newton's method for a compact network's μ."""

    share: float = 0.7  # of the time, at most
    first_temperature: float = 0.03  # of a file's price at the mean μ: hotter is safer, and needs more stages
    cooling: float = 5.0  # faster cooling needs fewer stages, and more steps in each
    stages: int = 8  # at most: each brings the bound nearer to the LP's


@dataclass(frozen=True)
class Compact:
    """The searches in a compact network."""

    near: int = 80  # files nearest to break-even in each cell that are searched: more find more, and slow each step
    perturbations: int = 10  # for each cell: more give a cheaper placement, and take longer in proportion
    mu_noise: Span = -3.0, -1.0  # log10 of a perturbation's relative error in μ: more strays further, and fails more
    most_cells: int = 5  # in one perturbation: more reach further, and each costs a knapsack
    rank_spread: float = 4.0  # how far apart in order of μ its cells tend to be
    tight: float = 3e-5  # below this gap, perturbing finds next to nothing
    loose: float = 0.004  # above this gap, files are large for their caches and the LP's bound is worth raising
    most_steps: int = 150  # subgradient steps that then raise it
    step_work: float = 3e6  # pairs × steps, at most
    thorough: int = 2000  # states in the knapsacks of one more fill
    thorough_seconds: float = 0.02  # the most that a cell then takes
    isolated: tuple[int, int] = 20_000, 200_000  # states for isolated cells, at first and later: more prove more
    filling_pace: Pace = Pace(growth=1, share=1, optimism=1)
    perturbing_pace: Pace = Pace(growth=1, share=1, optimism=0.05)
    raising_pace: Pace = Pace(growth=1, share=1, optimism=0.03)


@dataclass(frozen=True)
class LinkedLp:
    """The primal-dual method on the LP of a network with links."""

    passes: Span = 150, 1000  # at first, least and most: more bring the bound nearer to the LP's
    work: float = 2.5e8  # links × blocks × passes, between those limits
    few_passes: int = 30  # with fewer the multipliers are too poor to guide a search, so the LP gets that time too
    balance: Span = 1.0, 0.05  # of steps in t against those in x, first and last: high is sooner, low ends nearer
    most_boost: float = 100  # by which the balance may be raised above that schedule
    first_mu: float = 0.75  # the LP's μ is about this share of that at which the greedy's cells break even
    mu_change: float = 0.2  # the largest share by which μ moves in a pass
    mu_inertia: float = 0.5  # as if this many files could always give way, so that μ is calm where copies are whole
    rescale_every: int = 25  # passes between two workings-out of the steps, each of which costs two passes
    early_rescales: tuple[int, ...] = 1, 3, 7, 14
    pace: Pace = Pace(growth=1, share=0.4, optimism=0.002)


@dataclass(frozen=True)
class LinkedAnnealing:
    """The annealing in a network with links. Temperatures are shares of a copy's cost."""

    sweeps: Span = 500, 1200  # at first, least and most: more give a cheaper placement
    work: float = 1e7  # pairs × sweeps, between those limits
    hottest: Span = 0.008, 0.08  # a start from whole copies is worth keeping, and one from fractions is not
    split: float = 0.2  # the mean of 1 − x over the LP's copies, from which the start is hottest
    cooling: float = 25  # a run ends this much colder than it starts
    coldest: float = 0.001  # but no colder than this
    softness: Span = 250, 30  # the overflow, in files, that doubles a cell's rent: first and last
    packing_seconds: Span = 3e-6, 5e-4  # that are kept for making the cells fit: for each free pair, and each cell
    pace: Pace = Pace(growth=3, share=0.9, optimism=0.05, last_turn=4)


@dataclass(frozen=True)
class Packing:
    """The packing of cells that trade files, and the search that repeats it.

    An open cell's rent is soft. A firmer one swings: so many files are nearly tied that a small discount makes a cell
    overfull, and that the next one.
    """

    soft_files: float = 100  # the rent doubles over an overflow of this many files
    soft_capacities: float = 15  # or of this many capacities, if that is more
    steps: int = 60  # in the search's first turn
    most_cells: int = 6  # that are packed anew in one step: more reach further, and each costs a knapsack
    noise: Span = -2.5, -1.0  # log10 of the relative error in a step's rents: more strays further, and fails more
    heat: float = 0.15  # a search at first accepts losses of about this share of a copy's rent
    steps_to_cool: int = 20  # for each cell: a search with fewer could not make up for its losses, and accepts less
    pace: Pace = Pace(growth=2, share=0.6, optimism=0.02)


@dataclass(frozen=True)
class Volume:
    """The volume algorithm on the bound with a knapsack for each cell."""

    loose: float = 0.004  # above this gap, the bound may be worth raising within the fixed amount of work
    steps: int = 50  # in a first turn: more raise the bound further
    memory: float = 0.7  # the weight of earlier packings in a step's direction: more is steadier, and slower to turn
    first_stride: float = 1.5  # in the LP's own steps: longer gains sooner, and overshoots
    halving: int = 15  # steps after which the stride is half as long
    average: float = 0.1  # the mean of t is over about this share of the steps so far
    pace: Pace = Pace(growth=2, share=0.4, optimism=0.003)


@dataclass(frozen=True)
class WholeFiles:
    """The bound with whole copies of each file. Work is counted in arcs visited."""

    first_temperature: float = 0.03  # of the pool's smoothing, as a share of a copy's rent
    smoothing: float = 0.5  # it falls until it blurs the estimate by about this share of the pool's own error
    reach: float = 0.5  # the share by which an overflow of a whole capacity would move a rent in one round
    newton_steps: int = 15  # in one round, at most
    precision: float = 0.02  # rents have settled once a round changes the estimate by less than this share of the gap
    calm_rounds: int = 3  # so many times in a row
    kick: float = 2.5  # copies that a changed start drops, on average
    neighbours: int = 5  # a borrowed start is that of a file at most this far away in order of value
    most_sets: int = 20_000  # in the pool, and three for each file
    pricing_work: int = 6  # passes over a file's arcs that a local search takes
    passes: int = 400  # over all arcs, in the first turn
    work: Span = 5e7, 2e9  # in that turn, least and most
    loose: float = 0.004  # below this gap, the fixed amount of work has no such turn
    trial: float = 50  # nor has it with time for fewer exact bounds of the LP than this
    promising: float = 0.15  # nor where whole files promise less than this share of the gap
    sureness: float = 0.3  # the share of what is left to prove that a turn is credited with
    restart: float = 0.3  # new rents are sought once they promise this share of what is left to prove
    sweeps: int = 200  # in the first annealing from the pool
    hottest: Span = 0.003, 0.03  # its first temperature is drawn from this range
    bound_pace: Pace = Pace(growth=2, share=1, optimism=0.01)
    annealing_pace: Pace = Pace(growth=1.3, share=0.5, optimism=0.05)


@dataclass(frozen=True)
class Branching:
    """How the work of branching is shared among the files."""

    root_passes: int = 100  # over a file's arcs, that its first search may take
    first_stride: float = 0.12  # as a share of the doubt that this leaves
    growth: float = 4  # each round takes this many times the work of the last
    least_growth: float = 2  # a file is searched again only with this many times the work of its last search
    leap: float = 1.6  # a search goes all the way if that takes less than this many times its share
    overrun: float = 8  # a search is cut short at this many times the work that was expected


@dataclass(frozen=True)
class Limited:
    """The start and the end of the form for limited bandwidth."""

    slight: float = 0.005  # limits that add less than this share to the greedy's cost change little
    poor: float = 0.1  # above this gap the LP was probably cut short, so its bound is mended
    unlimited_pace: Pace = Pace(growth=1, share=1, optimism=1e6)  # it goes first for as long as limits cost nothing


@dataclass(frozen=True)
class LimitedLp:
    """The primal-dual method on the LP with routed shares."""

    rounds: tuple[int, ...] = 10, 10, 20, 20, 30, 30, 40, 40  # the passes in the first rounds; the last is repeated
    share: float = 0.5  # of the time that those take, at most
    near: float = 0.05  # a pair is listed if it earns its cost but for this share: more find copies sooner, more slowly
    new_fills: float = 5.0  # the pairs without a copy that a cell lists would fill it this often, at most
    new_arcs: int = 400_000  # they may have this many arcs, or as many as the pairs with a copy
    first_mu: float = 0.3  # as a share of the μ at which the cells break even at the first t
    first_nu: float = 0.85  # as a share of the start's own tolls
    first_balance: float = 0.1  # of the steps of copies and shares against those of the multipliers
    travel: float = 0.5  # the multipliers should travel this share of what copies and shares do, in squared steps
    t_step: float = 0.6  # as a share of the longest step that t could take alone
    mu_step: float = 0.25  # likewise
    nu_step: float = 0.25  # likewise
    theta_step: float = 0.3  # likewise
    inertia: float = 0.1  # of a copy, as a share of that of its arcs
    idle: float = 0.05  # how much an arc that is not in use counts in the length of a step
    pace: Pace = Pace(growth=0.5, share=0.3, optimism=0.005)  # its steps are all its passes so far


@dataclass(frozen=True)
class LimitedAnnealing:
    """The annealing and the packing under limited bandwidth."""

    sweeps: Span = 150, 600  # at first, least and most: more give a cheaper placement
    work: float = 3e7  # arcs × sweeps, between those limits
    heat: Span = 0.06, 0.003  # the temperature, as a share of a copy's cost: first and last
    softness: Span = 200, 20  # the overflow, in files, that doubles a cell's rent: first and last
    slope: Span = 0.4, 3.0  # by how many typical tolls a toll rises over a cell's whole bandwidth: first and last
    toll_feedback: float = 0.1  # how fast ν follows an overload
    batches: int = 8  # in which the cells are packed, at most
    mending: int = 2  # sweeps after each batch
    polish: int = 3  # times that all cells are packed again
    packing_sweeps: int = 30  # the packing takes about as long as this many sweeps
    pace: Pace = Pace(growth=2, share=1, optimism=0.05, last_turn=5)


@dataclass(frozen=True)
class Descent:
    """The descent by exact steps under limited bandwidth."""

    entries: int = 3000  # of demand, at most: each step routes them all
    pairs: int = 30  # that a descent may change: those with the least reduced costs
    steps: int = 400  # in the first turn
    share: float = 0.3  # of the time that is left, for that turn
    pace: Pace = Pace(growth=1.5, share=0.5, optimism=0.3)


@dataclass(frozen=True)
class DenseSweeps:
    """The sweeps over the files of a dense network with limits."""

    arcs: Span = 2e6, 2e7  # from the first number on a network is swept, and from the second on it gets no LP
    density: float = 0.05  # but only if its areas reach at least this share of the cells
    sweeps: int = 60  # at first
    first_share: Span = 0.2, 0.8  # of the time for the first turn, with an LP to follow and without
    exact_routing: float = 5  # it takes about this many times as long as finding a range for its cost
    shares: tuple[float, float, float] = 0.6, 0.2, 0.15  # of a turn's time: for sweeps, offers and packing
    noise: Span = 0.015, 0.001  # the share by which a copy's cost is off at random: first and last
    softness: Span = 100, 30  # the overflow, in files, that doubles a cell's rent: first and last
    soft_capacities: float = 2  # or in capacities, if that is more
    slope: Span = 0.25, 0.45  # by how many typical tolls a toll rises over a cell's whole bandwidth: first and last
    least_toll: float = 0.02  # a typical toll is at least this share of what a unit of bandwidth saves
    first_toll: float = 0.7  # as a share of the one at which the whole network would run out of bandwidth
    toll_feedback: float = 0.5  # by how many typical tolls ν moves after a sweep, for an overload of a whole bandwidth
    rent_feedback: float = 0.5  # how fast μ follows an overflow
    common_feedback: float = 0.8  # how fast all μ together follow the overflow of the whole network
    mean_from: float = 0.6  # the bound takes the mean rents and tolls from this share of the sweeps on
    steps: int = 40  # of each file's offers, at most
    batches: int = 6  # in which the cells are packed
    declined: float = 0.9  # the share of its rent that a copy which the sweeps have declined counts for at most
    protection: float = 1.5  # a file that another cell of the batch has changed counts this many times its worth
    pace: Pace = Pace(growth=2, share=1, optimism=0.05, last_turn=10)


@dataclass(frozen=True)
class Picking:
    """The greedy that heeds limits on bandwidth."""

    fills: float = 100.0  # a cell looks at its best pairs until they would fill it this often, or fewer if it must
    stages: int = 10  # in which the cells are filled
    slope: float = 25.0  # by how many typical tolls a toll rises over a cell's whole bandwidth
    settling: int = 4  # rounds of rerouting after each stage
    few_arcs: int = 500_000  # up to here it gives the LP its start
    wide: float = 0.005  # with more, `auto` runs it only if the gap stays above this
    pace: Pace = Pace(growth=1, share=0.3, optimism=1)


START, SOFT_RENTS, CORE = Start(), SoftRents(), CoreChoice()
NEWTON, COMPACT = Newton(), Compact()
LINKED_LP, LINKED_ANNEALING, PACKING, VOLUME = LinkedLp(), LinkedAnnealing(), Packing(), Volume()
LIMITED, LIMITED_LP, LIMITED_ANNEALING, PICKING = Limited(), LimitedLp(), LimitedAnnealing(), Picking()
WHOLE_FILES, BRANCHING = WholeFiles(), Branching()
DENSE, DESCENT = DenseSweeps(), Descent()
