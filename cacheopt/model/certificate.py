"""Multipliers that prove a lower bound, and their file. `verify` turns them into the bound."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, brief, located
from cacheopt.files.documents import Document, check_format, check_keys, read_document, write_document
from cacheopt.model.instance import Instance

FORMAT = "cacheopt-certificate/1"
SUFFIX = ".bound.npz"


@dataclass(frozen=True, eq=False)
class Certificate:
    """Any numbers give a valid bound, and good ones give the LP's.

    Attributes:
        mu: μ, the multiplier of each cell's capacity, per unit of the instance's sizes.
        t: the multiplier of each demand entry above 0, by file and then by area. It is needed only where
            the price depends on which cell serves.
        instance_hash: of the instance that was solved. A solver leaves it to `run`.
    """

    mu: Floats
    t: Floats | None = None
    instance_hash: str = ""

    def belonging_to(self, instance: Instance) -> "Certificate":
        """This certificate, unless it is for another instance or has the wrong shape."""
        if self.instance_hash != instance.content_hash:
            raise InputError(
                "is a certificate for another instance, or for other prices: it has the hash "
                f"{brief(self.instance_hash)}, and {instance.name} has {instance.content_hash!r}"
            )
        entries = len(instance.entries.value)
        for key, array, count, what in (
            ("mu", self.mu, instance.cells, "cells"),
            ("t", self.t, entries, "demand entries"),
        ):
            if array is not None and len(array) != count:
                raise InputError(f'"{key}" has {len(array):,} values, but the instance has {count:,} {what}')
        return self


def write_certificate(path: Path, instance: Instance, certificate: Certificate) -> None:
    fields = {key: value for key, value in vars(certificate).items() if value is not None}
    write_document(path, {"format": FORMAT, "instance": instance.name} | fields)


def read_certificate(path: Path, instance: Instance) -> Certificate:
    """A certificate for this very instance."""
    with located(path):
        document = read_document(path)
        check_format(document, FORMAT)
        check_keys(document, ("format", "instance", "instance_hash", "mu", "t"))
        t = _numbers(document, "t") if "t" in document else None
        return Certificate(_numbers(document, "mu"), t, str(document.get("instance_hash"))).belonging_to(instance)


def _numbers(document: Document, key: str) -> Floats:
    try:
        array = np.asarray(document.get(key))
    except ValueError:  # ragged lists
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f'"{key}" must be a list of numbers')
    with np.errstate(all="ignore"):
        return array.astype(np.float64).ravel()
