"""Make remarks on standard error about the machine or the installation, each only once."""

import logging
import os

_ALREADY_SAID = "CACHEOPT_ALREADY_SAID"  # an environment variable, so that child processes stay quiet too


def say_once(topic: str, message: str) -> None:
    """Log `message` as a warning, unless this process or its parent has already spoken of `topic`."""
    said = os.environ.get(_ALREADY_SAID, "").split()
    if topic not in said:
        os.environ[_ALREADY_SAID] = " ".join([*said, topic])
        logging.getLogger("cacheopt").warning("cacheopt: %s", message)
