"""Solving one instance, and reading and writing its files."""

from os import PathLike
from pathlib import Path

from cacheopt.api.signatures import takes
from cacheopt.arrays import Bools
from cacheopt.errors import InputError, located
from cacheopt.formats.instance_file import write_instance
from cacheopt.formats.solution_file import read_solution, write_solution
from cacheopt.harness import library
from cacheopt.model import verify
from cacheopt.model.certificate import Certificate, read_certificate, write_certificate
from cacheopt.model.instance import Instance
from cacheopt.notes import keeping_notes
from cacheopt.options.solving import OptimizeOptions
from cacheopt.runtime.crashes import show_traceback
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.run import Result, run_callable, run_solver


def load(source: str | PathLike[str]) -> Instance:
    """Read an instance from a file, or take one from the library.

    Args:
        source: a .json, .json.gz, .npz, .mat or Hash Code file; or else a name from `cacheopt list`.

    Returns:
        The instance.

    Raises:
        InputError: there is no such file or name, or the file is not a valid instance.

    Example:
        >>> import cacheopt
        >>> cacheopt.load("k8_m500")
        <Instance 'k8_m500': 8 cells, 500 files>
    """
    return library.load(source)


def save(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance to a file, whole or not at all.

    Args:
        instance: the instance to write.
        path: where to write it. Its ending chooses the form: .json.gz, .npz, .mat, or else JSON.

    Raises:
        InputError: the file cannot be written, or the instance is too large for that form.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.load("k2_m12")
        >>> cacheopt.save(instance, "copy.npz")
        >>> cacheopt.load("copy.npz").content_hash == instance.content_hash
        True
    """
    write_instance(instance, path)


@takes(OptimizeOptions)
def optimize(options: OptimizeOptions) -> Result:
    """Solve an instance with one solver. The default, "auto", gives the best placement and bound that we can find.

    Args:

    Returns:
        The placement with its cost, and a lower bound if the solver has one. A solver that fails or does not apply
        raises nothing, but gives a Result whose `status` and `message` say so.

    Raises:
        InputError: an argument cannot be used, or there is no such solver.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance(size=[1, 1], capacity=[1], demand=[[2, 5]], alpha=0)
        >>> result = cacheopt.optimize(instance)
        >>> result.status, result.cost, result.placement.tolist()
        ('optimal', 2026.0, [[False, True]])
    """
    if isinstance(options.solver, str):
        result = run_solver(options.instance, options.solver, Settings.of(options, options.seed))
    else:
        result = run_callable(options.instance, options.solver, Settings.of(options, options.seed))
    show_traceback(result.solver, result.traceback)
    return result


def save_solution(instance: Instance, result: Result, path: str | PathLike[str]) -> None:
    """Write a result's placement to a file that `load_solution` and `cacheopt check` read.

    Args:
        instance: the instance that was solved.
        result: what `optimize` gave for it.
        path: where to write. A .csv gets pairs of cell and file ids, a .mat a matrix, and any other name JSON.

    Raises:
        InputError: the result has no placement, or the file cannot be written.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1, 1], [1], [[2, 5]], file_ids=["a", "b"])
        >>> cacheopt.save_solution(instance, cacheopt.optimize(instance), "best.csv")
        >>> from pathlib import Path
        >>> Path("best.csv").read_text().split()
        ['cell,file', '0,b']
    """
    if result.placement is None:
        raise InputError(f"{result.solver} has no placement to save: its status is {result.status}")
    write_solution(Path(path), instance, result.to_dict())


def load_solution(instance: Instance, path: str | PathLike[str]) -> Bools:
    """Read a placement from a file. It need not fit: `evaluate` tells whether it does.

    Args:
        instance: the instance that the placement is for.
        path: any file that `cacheopt check` reads, such as our JSON or a table of cell and file ids.

    Returns:
        A boolean array with a row for each cell and a column for each file.

    Raises:
        InputError: the file cannot be read, or it names a cell or a file that the instance lacks.

    Example:
        >>> import cacheopt
        >>> from pathlib import Path
        >>> _ = Path("mine.csv").write_text("cell,file\\n0,b\\n")
        >>> instance = cacheopt.Instance([1, 1], [1], [[2, 5]], file_ids=["a", "b"])
        >>> cacheopt.load_solution(instance, "mine.csv").tolist()
        [[False, True]]
    """
    with keeping_notes():
        return read_solution(Path(path), instance).placement


def save_certificate(instance: Instance, result: Result, path: str | PathLike[str]) -> None:
    """Write a result's certificate: the numbers from which anyone can work out a lower bound without a solver.

    Args:
        instance: the instance that was solved.
        result: what "auto", "lagrangian" or "flow" gave for it.
        path: where to write, by custom a name that ends in .bound.npz.

    Raises:
        InputError: the result has no certificate or is for another instance, or the file cannot be written.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.Instance([1, 1], [1], [[2, 5]], alpha=0)
        >>> cacheopt.save_certificate(instance, cacheopt.optimize(instance), "proof.bound.npz")
        >>> round(cacheopt.certified_bound(instance, "proof.bound.npz"))
        2026
    """
    write_certificate(Path(path), instance, _certificate_of(instance, result))


def certified_bound(instance: Instance, source: Result | str | PathLike[str]) -> float:
    """Work out the lower bound that a certificate proves, with code that no solver shares.

    Args:
        instance: the instance that the certificate is for.
        source: a Result of "auto", "lagrangian" or "flow", or a file from `save_certificate` or `cacheopt solve --out`.

    Returns:
        A cost that no placement undercuts. It may be lower than the solver's own bound, which a search can raise.

    Raises:
        InputError: there is no certificate, or it is for another instance.

    Example:
        >>> import cacheopt
        >>> instance = cacheopt.load("k4_m50")
        >>> result = cacheopt.optimize(instance, "lagrangian")
        >>> 0.99 * result.cost < cacheopt.certified_bound(instance, result) <= result.cost
        True
    """
    if isinstance(source, Result):
        return verify.certified_bound(instance, _certificate_of(instance, source))
    return verify.certified_bound(instance, read_certificate(Path(source), instance))


def _certificate_of(instance: Instance, result: Result) -> Certificate:
    if result.certificate is None:
        raise InputError(f"{result.solver} gave no certificate; auto, lagrangian and flow do")
    with located(f"the result of {result.solver}"):
        return result.certificate.belonging_to(instance)
