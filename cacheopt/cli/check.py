"""`cacheopt check`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from cacheopt import text
from cacheopt.cli.summaries import describe_instance
from cacheopt.options.common import JsonOptions
from cacheopt.options.solving import CheckOptions

if TYPE_CHECKING:
    from cacheopt.tasks.check import Checked

EXAMPLE = "cacheopt check k8_m500 solutions/k8_m500.greedy.csv"


class Flags(CheckOptions, JsonOptions):
    pass


def run(flags: Flags) -> int:
    from cacheopt.files.documents import to_json
    from cacheopt.tasks.check import check

    checked = check(flags)
    print(to_json(_fields(checked)) if flags.json else "\n".join(map(text.printable, _lines(checked))))
    return 1 if checked.faults else 0


def _fields(checked: "Checked") -> dict[str, Any]:
    score = {} if checked.hash_code_score is None else {"score": checked.hash_code_score}
    return {
        "instance": checked.instance.name,
        "feasible": checked.evaluation.feasible,
        **vars(checked.evaluation),
        "gap": checked.library_gap,
        "beats_library": checked.record is not None,
        "certified_bound": checked.certified_bound,
        "certified_gap": checked.certified_gap,
        **score,
        "faults": checked.faults,
        "notes": checked.notes,
    }


def _lines(checked: "Checked") -> Iterator[str]:
    from cacheopt.harness.library import known

    evaluation, entry = checked.evaluation, known(checked.instance.content_hash)
    yield describe_instance(checked.instance)
    yield (
        f"{'feasible' if evaluation.feasible else 'infeasible'}: cost {text.amount(evaluation.cost)}, local hits "
        f"{text.percent(evaluation.local_hit_ratio)}, network hits {text.percent(evaluation.network_hit_ratio)}, "
        f"mean price {text.price(evaluation.mean_price)}"
    )
    if checked.hash_code_score is not None:
        yield f"Hash Code score {checked.hash_code_score:,}"
    if entry and checked.library_gap is not None:
        reference = "proven optimum" if entry.proved else "best lower bound"
        yield f"gap {text.gap_percent(checked.library_gap)} to the library's {reference}"
    if checked.record:
        yield checked.record
    if checked.certified_bound is not None:
        gap = "" if checked.certified_gap is None else f"; certified gap {text.proved_gap(checked.certified_gap)}"
        yield f"certified: no placement costs less than {text.lower_bound(checked.certified_bound)}{gap}"
    if checked.is_for_another:
        yield "note: it was made for another instance or other prices, so its stated cost is not compared"
    for note in checked.notes:
        yield f"note: {note}"
    for fault in checked.faults:
        yield f"wrong: {fault}"
