"""Solving one instance, and its files."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path
from typing import Any

from cacheopt.arrays import Bools
from cacheopt.errors import InputError, located
from cacheopt.formats.instance_file import write_instance
from cacheopt.formats.solution_file import read_solution, write_solution
from cacheopt.model import verify
from cacheopt.model.certificate import Certificate, read_certificate, write_certificate
from cacheopt.model.instance import Instance
from cacheopt.runtime.crashes import show_traceback
from cacheopt.solvers.interface import Settings
from cacheopt.solvers.run import Result, run_callable, run_solver


def optimize(
    instance: Instance,
    solver: str | Callable[..., Any] = "auto",
    *,
    time_limit: float = Settings.time_limit,
    seed: int = Settings.seed,
    gap: float = Settings.gap,
    warm_start: bool = Settings.warm_start,
    epsilon: float = Settings.epsilon,
    cbc_path: str | None = None,
) -> Result:
    """Solve an instance. The options are those of `cacheopt solve`.

    `solver` is a name as on the command line, or a plug-in function, which then runs in this process
    and with no deadline. A solver that fails or does not apply gives a Result that says so.
    """
    settings = Settings(time_limit, seed, gap, warm_start, epsilon, cbc_path)
    if isinstance(solver, str):
        result = run_solver(instance, solver, settings)
    else:
        result = run_callable(instance, solver, settings)
    show_traceback(result.solver, result.traceback)
    return result


def save(instance: Instance, path: str | PathLike[str]) -> None:
    """Write an instance in the form that the file's name asks for."""
    write_instance(instance, path)


def save_solution(instance: Instance, result: Result, path: str | PathLike[str]) -> None:
    """Write a result's placement: as cell and file ids if the name ends in .csv, else as JSON."""
    if result.placement is None:
        raise InputError(f"{result.solver} has no placement to save: its status is {result.status}")
    write_solution(Path(path), instance, result.to_dict())


def load_solution(instance: Instance, path: str | PathLike[str]) -> Bools:
    """The K×M placement in any file that `cacheopt check` reads."""
    return read_solution(Path(path), instance).placement


def save_certificate(instance: Instance, result: Result, path: str | PathLike[str]) -> None:
    """Write the multipliers behind a result's bound, for `certified_bound` and `cacheopt check --bound`."""
    write_certificate(Path(path), instance, _certificate_of(instance, result))


def certified_bound(instance: Instance, source: Result | str | PathLike[str]) -> float:
    """The lower bound that a result's certificate, or a certificate file, proves. No solver's code is used."""
    if isinstance(source, Result):
        return verify.certified_bound(instance, _certificate_of(instance, source))
    return verify.certified_bound(instance, read_certificate(Path(source), instance))


def _certificate_of(instance: Instance, result: Result) -> Certificate:
    if result.certificate is None:
        raise InputError(f"{result.solver} gave no certificate; auto, lagrangian and flow do")
    with located(f"the result of {result.solver}"):
        return result.certificate.belonging_to(instance)
