"""A certificate holds multipliers that prove a lower bound. `verify` turns them into the bound."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cacheopt.arrays import Floats
from cacheopt.errors import InputError, brief, located
from cacheopt.files.documents import Document, check_format, check_keys, read_document, write_document
from cacheopt.model.instance import Instance

FORMAT, FORMAT_2 = "cacheopt-certificate/1", "cacheopt-certificate/2"
"""Version 2 adds `nu`, and is written only where there is one."""
SUFFIX = ".bound.npz"


@dataclass(frozen=True, eq=False)
class Certificate:
    """The Lagrange multipliers from which a lower bound on an instance's cost can be worked out.

    Any numbers give a valid bound, and the best ones give that of the linear relaxation.

    Attributes:
        mu: μ, the multiplier of each cell's capacity, per unit of the instance's sizes.
        t: the multiplier of each demand entry above 0, by file and then by area. It is needed only where
            the price depends on which cell serves.
        instance_hash: the content hash of the instance that was solved. A solver leaves it empty, for `run` to set.
        nu: ν, the multiplier of each cell's bandwidth, per unit of load, where there are limits. It goes with `t`.
    """

    mu: Floats
    t: Floats | None = None
    instance_hash: str = ""
    nu: Floats | None = None

    def belonging_to(self, instance: Instance) -> "Certificate":
        """Return this certificate, or raise an InputError if it is for another instance or has the wrong shape."""
        if self.instance_hash != instance.content_hash:
            raise InputError(
                "is a certificate for another instance, or for other prices: it has the hash "
                f"{brief(self.instance_hash)}, and {instance.name} has {instance.content_hash!r}"
            )
        _check_length("mu", self.mu, instance.cells, "cells")
        if self.t is not None:
            _check_length("t", self.t, len(instance.entries.value), "demand entries")
        if self.nu is not None:
            _check_length("nu", self.nu, instance.cells, "cells")
        return self


def _check_length(key: str, array: Floats, count: int, what: str) -> None:
    if len(array) != count:
        raise InputError(f'"{key}" has {len(array):,} values, but the instance has {count:,} {what}')


def write_certificate(path: Path, instance: Instance, certificate: Certificate) -> None:
    """Write a certificate in the form that the file's name asks for."""
    document: Document = {"format": FORMAT, "instance": instance.name, "mu": certificate.mu}
    if certificate.t is not None:
        document["t"] = certificate.t
    if certificate.nu is not None:
        document |= {"format": FORMAT_2, "nu": certificate.nu}
    document["instance_hash"] = certificate.instance_hash
    write_document(path, document)


def read_certificate(path: Path, instance: Instance) -> Certificate:
    """Read a certificate, which must be for this very instance."""
    with located(path):
        document = read_document(path)
        check_format(document, FORMAT, FORMAT_2)
        check_keys(document, ("format", "instance", "instance_hash", "mu", "t", "nu"))
        if "nu" in document and document["format"] == FORMAT:
            raise InputError(f'nu needs "format": "{FORMAT_2}"')
        t, nu = (_numbers(document, key) if key in document else None for key in ("t", "nu"))
        return Certificate(_numbers(document, "mu"), t, str(document.get("instance_hash")), nu).belonging_to(instance)


def _numbers(document: Document, key: str) -> Floats:
    """Return a list of any numbers at all, as even infinite or negative ones give a valid bound."""
    try:
        array = np.asarray(document.get(key))
    except ValueError:  # ragged lists
        array = np.asarray(None)
    if array.dtype.kind not in "iuf":
        raise InputError(f'"{key}" must be a list of numbers')
    with np.errstate(all="ignore"):
        return array.astype(np.float64).ravel()
