"""`cacheopt replay`."""

from cacheopt.options.common import JsonOptions
from cacheopt.options.replay import ReplayOptions

EXAMPLE = "cacheopt replay synthetic --cells 4 --capacity 5%,10% --period 10min --peer 240 --policy frpl,lru,oracle"


class Flags(ReplayOptions, JsonOptions):
    pass


def run(flags: Flags) -> int:
    from cacheopt.cli.replayed import as_json, as_text
    from cacheopt.tasks.replay import replay_log

    replayed = replay_log(flags)
    print(as_json(replayed, flags) if flags.json else as_text(replayed, flags))
    return int(any(outcome.status == "error" for outcome in replayed.outcomes))
