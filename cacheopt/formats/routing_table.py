"""Write a routing as two tables: who serves which requests, and what each cell carries."""

import math
from pathlib import Path

from cacheopt.files.output import write_csv
from cacheopt.model.instance import Instance
from cacheopt.model.prices import ORIGIN
from cacheopt.model.routing import Routing


def write_shares(path: Path, instance: Instance, routing: Routing) -> None:
    """Write a row for each area, file and source, by their ids. The origin's rows have no cell."""
    cells, files = instance.names
    areas = cells if instance.links is None else instance.area_ids or range(instance.areas)
    columns = routing.area, routing.file, routing.source, routing.share
    rows = (
        (areas[area], files[file], "" if source == ORIGIN else cells[source], share)
        for area, file, source, share in zip(*(column.tolist() for column in columns))
    )
    write_csv(path, ("area", "file", "cell", "share"), rows)


def write_loads(path: Path, instance: Instance, routing: Routing) -> None:
    """Write a row for each cell of an instance with limits. One that has none has no bandwidth in its row."""
    assert instance.bandwidth is not None
    limits = ["" if math.isinf(limit) else limit for limit in instance.bandwidth.tolist()]
    rows = zip(instance.names[0], routing.load.tolist(), limits, routing.marginal_saving.tolist())
    write_csv(path, ("cell", "load", "bandwidth", "marginal_saving"), rows)
