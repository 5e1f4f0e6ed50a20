"""Five commands as functions. Their parameters are declared in `cacheopt.options`, together with the flags.

The tasks are imported when called, as they bring pandas and PyArrow.
"""

from collections.abc import Sequence  # noqa: F401 (the signatures name these two)
from os import PathLike  # noqa: F401
from typing import TYPE_CHECKING

from cacheopt.api.signatures import takes
from cacheopt.model.instance import Instance
from cacheopt.notes import take_notes
from cacheopt.options.campaigns import BenchOptions
from cacheopt.options.generate import GenerateOptions
from cacheopt.options.learn import LearnOptions
from cacheopt.options.replay import ReplayOptions
from cacheopt.options.sweeps import SweepOptions

if TYPE_CHECKING:
    import pandas as pd

_RUN_COLUMNS = [
    *("instance", "solver", "seed", "status", "cost", "lower_bound", "gap"),
    *("local_hit_ratio", "network_hit_ratio", "seconds", "message", "bound_is_claim", "mean_price"),
]


@takes(GenerateOptions)
def generate(options: GenerateOptions) -> Instance:
    """Make a synthetic instance, as `cacheopt generate` does. The same arguments always give the same instance.

    A table may be a path or a DataFrame, and `edges` also a NetworkX graph. `grid` is a pair, and `columns` a dict.

    Args:

    Returns:
        The instance. Its `meta` has the recipe.

    Raises:
        InputError: an argument or a file cannot be used, or the instance would be over a limit.

    Example:
        >>> import cacheopt
        >>> cacheopt.generate(grid=(2, 3), files=40, capacity="10%", name="town")
        <Instance 'town': 6 cells, 40 files>
    """
    from cacheopt.tasks import generate as task
    from cacheopt.tasks.changes import with_notes

    return with_notes(task.generate(options, options.name))


@takes(LearnOptions)
def learn(options: LearnOptions) -> Instance:
    """Make an instance from a request log or from a table of demand, as `cacheopt learn` does.

    The log, and any other table, may be a path or a DataFrame. The log may also be a list of them. `columns` is a dict.

    Args:

    Returns:
        The instance, whose demand is that of one period. Its `meta` has the notes on reading the log, and under
        "holdout" how a placement made on the log's first part did on the rest.

    Raises:
        InputError: an argument or a file cannot be used.

    Example:
        >>> import cacheopt
        >>> import pandas as pd
        >>> log = pd.DataFrame({"time": range(8), "item": list("aabaaaba")})
        >>> instance = cacheopt.learn(log, capacity=1, method="counts", periods=2)
        >>> instance.file_ids, instance.demand.tolist()
        (('a', 'b'), [[3.0, 1.0]])
    """
    from cacheopt.tasks import learn as task

    return task.learn(options, options.name or "instance").instance


@takes(ReplayOptions)
def replay_log(options: ReplayOptions) -> "pd.DataFrame":
    """Replay a request log against caching policies, as `cacheopt replay` does.

    The log, and any other table, may be a path or a DataFrame. The log may also be a list of them. A policy may be a
    class or a function of your own, which then runs in this process with no deadline; a dict gives such code names.
    `columns` and `labels` are dicts.

    Args:

    Returns:
        A DataFrame with a row for each policy and capacity, and the fields of `cacheopt replay --json` as columns. A
        policy that fails has the status "error". `attrs` has the log's `columns` and the `notes` on reading it, and
        as `by_cell` and `by_tier` a list of records for each row. With a budget, `budget` there has its split.

    Raises:
        InputError: an argument or a file cannot be used.

    Example:
        >>> import cacheopt
        >>> import pandas as pd
        >>> log = pd.DataFrame({"time": range(8), "item": list("aabaaaba")})
        >>> cacheopt.replay_log(log, capacity=[1, 2], policies=["lru"])[["policy", "capacity", "local_hit_ratio"]]
          policy  capacity  local_hit_ratio
        0    lru         1            0.375
        1    lru         2            0.750
    """
    import pandas as pd

    from cacheopt.tasks import replay as task

    replayed = task.replay_log(options)
    frame, log = pd.DataFrame(replayed.rows), replayed.replay.scenario.log
    frame.attrs.update(columns=dict(log.headings), notes=replayed.notes, **replayed.byte_totals)
    frame.attrs["by_cell"] = [outcome.cell_rows(replayed.cell_names) for outcome in replayed.outcomes]
    frame.attrs["by_tier"] = [outcome.tier_rows() for outcome in replayed.outcomes]
    if replayed.budget is not None:
        frame.attrs["budget"] = replayed.budget.to_dict(replayed.cell_names)
    return frame


@takes(BenchOptions)
def bench(options: BenchOptions) -> "pd.DataFrame":
    """Run solvers on instances, as `cacheopt bench` does. With `out` it resumes, and writes the report there.

    An instance may also be an Instance. A solver may be a function of your own, which then runs in this process with
    no deadline, and again at every call; a dict gives such functions names. `labels` is a dict.

    Args:

    Returns:
        A DataFrame with a row for each run. Its `gap` is to the best proved bound of any run or of the library, and
        NaN if there is none. A solver that fails has the status "error".

    Raises:
        InputError: an argument or a file cannot be used.

    Example:
        >>> import cacheopt
        >>> cacheopt.bench("greedy_trap", ["greedy-density"])[["instance", "solver", "status", "gap"]]
              instance          solver    status  gap
        0  greedy_trap  greedy-density  feasible  0.0
    """
    from cacheopt.harness.report import write_report
    from cacheopt.tasks import bench as task

    runs, _ = task.bench(options)
    if options.out is not None:
        write_report(runs, options.out, options.labels)
    runs = runs.assign(gap=runs["gap"].where(runs["bounded"]))[_RUN_COLUMNS]
    runs.attrs["notes"] = take_notes()
    return runs


@takes(SweepOptions)
def sweep(options: SweepOptions) -> "pd.DataFrame":
    """Compare solvers, or policies, while one or two parameters vary, as `cacheopt sweep` does.

    Without `instance` or `scenario`, each seed draws an instance as `generate` does. With `policies`, it replays `log`
    as `replay_log` does, or else each seed draws a synthetic world. With `out` the sweep resumes, and writes its
    figures and tables there. A solver or policy may be code of your own, which then runs in this process with no
    deadline, and again at every call; a dict gives such code names. `vary`, `columns` and `labels` are dicts.

    Args:

    Returns:
        A DataFrame with a row for each run: the varied values, then the columns of sweep.csv.

    Raises:
        InputError: an argument or a file cannot be used.

    Example:
        >>> import cacheopt
        >>> runs = cacheopt.sweep(vary={"capacity": [1, 2]}, solvers=["greedy"], seeds=1, cells=1, files=5)
        >>> runs[["capacity", "solver", "gap", "proved"]]
           capacity  solver  gap  proved
        0         1  greedy  0.0    True
        1         2  greedy  0.0    True
    """
    from cacheopt.tasks import sweep as task

    swept = task.sweep(options)
    runs = swept.runs.infer_objects()
    runs.attrs["notes"] = swept.notes
    return runs
