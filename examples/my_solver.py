"""A solver plug-in: cacheopt bench quick --solver examples/my_solver.py:spread,greedy --out runs"""

import numpy as np

import cacheopt


def spread(instance: cacheopt.Instance) -> list[list[int]]:
    """One copy of each file, most wanted per unit of size first, in the cell with the most room left."""
    room = instance.capacity.copy()
    placement: list[list[int]] = [[] for _ in room]
    density = instance.demand.sum(axis=0) / np.maximum(instance.size, 1e-9)
    for file in np.argsort(-density).tolist():
        cell = int(room.argmax())
        if instance.size[file] <= room[cell]:
            placement[cell].append(file)
            room[cell] -= instance.size[file]
    return placement
