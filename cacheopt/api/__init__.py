"""The names behind `import cacheopt`. docs/api.md promises them."""

from cacheopt.api.commands import bench as bench
from cacheopt.api.commands import generate as generate
from cacheopt.api.commands import learn as learn
from cacheopt.api.commands import replay_log as replay_log
from cacheopt.api.commands import sweep as sweep
from cacheopt.api.solving import certified_bound as certified_bound
from cacheopt.api.solving import load as load
from cacheopt.api.solving import load_solution as load_solution
from cacheopt.api.solving import optimize as optimize
from cacheopt.api.solving import save as save
from cacheopt.api.solving import save_certificate as save_certificate
from cacheopt.api.solving import save_solution as save_solution
from cacheopt.errors import CacheoptError as CacheoptError
from cacheopt.errors import InputError as InputError
from cacheopt.model.cost import Evaluation as Evaluation
from cacheopt.model.cost import evaluate as evaluate
from cacheopt.model.cost import route as route
from cacheopt.model.cost import routing as routing
from cacheopt.model.instance import Instance as Instance
from cacheopt.model.routing import Routing as Routing
from cacheopt.replay.policy import Network as Network
from cacheopt.replay.policy import Period as Period
from cacheopt.replay.reactive.views import Cache as Cache
from cacheopt.replay.reactive.views import Request as Request
from cacheopt.solvers.run import Result as Result
