"""Running a sweep of either kind, and writing its files."""

from cacheopt.errors import InputError
from cacheopt.harness.significance import write_tests
from cacheopt.harness.sweep_report import write_sweep
from cacheopt.options.sweeps import SweepOptions
from cacheopt.presentation.convergence import plot_convergence
from cacheopt.tasks.policy_sweep import sweep_policies
from cacheopt.tasks.scenarios import UsersScenario
from cacheopt.tasks.solver_sweep import sweep_solvers
from cacheopt.tasks.varying import Swept, parameters_of, points_of


def sweep(options: SweepOptions) -> Swept:
    """Run the sweep, of solvers or of policies, and write its files if there is a folder for them."""
    scenario = None
    if options.scenario is not None:
        if options.instance is not None:
            raise InputError("--scenario gives the instance or the log, so the sweep takes no other")
        scenario = UsersScenario(options, parameters_of(SweepOptions))
        options = options.without(*scenario.fixed)
    swept = (sweep_policies if _is_of_policies(options, scenario) else sweep_solvers)(options, scenario)
    if options.out is not None:
        write_sweep(options.out, swept.runs, swept.means, swept.varied, swept.labels)
        write_tests(swept.tests, options.out)
        if swept.histories:
            plot_convergence(options.out / "convergence", swept.histories, swept.labels)
    return swept


def _is_of_policies(options: SweepOptions, scenario: UsersScenario | None) -> bool:
    """If the options name neither solvers nor policies, what the scenario returns decides."""
    if scenario is None or options.is_of_policies or options.solvers:
        return options.is_of_policies
    return isinstance(scenario.draw(points_of(options, scenario, ())[0].arguments, options.seed), dict)
