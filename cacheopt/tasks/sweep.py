"""Running a sweep of either kind, and writing its files."""

from cacheopt.harness.significance import write_tests
from cacheopt.harness.sweep_report import write_sweep
from cacheopt.options.sweeps import SweepOptions
from cacheopt.tasks.policy_sweep import sweep_policies
from cacheopt.tasks.solver_sweep import sweep_solvers
from cacheopt.tasks.varying import Swept


def sweep(options: SweepOptions) -> Swept:
    """Run the sweep, of solvers or of policies, and write its files if there is a folder for them."""
    swept = sweep_policies(options) if options.is_of_policies else sweep_solvers(options)
    if options.out is not None:
        write_sweep(options.out, swept.runs, swept.means, list(options.vary), swept.labels)
        write_tests(swept.tests, options.out)
    return swept
