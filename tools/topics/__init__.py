"""Write RESULTS.md, and a page in results/ for each topic. Every measured figure is computed from the stored records.

A topic is a module with a `QUESTION` and two functions, which return paragraphs. `answer` is its part of RESULTS.md:
the answer first, and then one figure or small table. `page` has the method and the full tables.
"""

from pathlib import Path

from tools.records import RECORDS, ROOT, Records
from tools.topics import (
    bandwidth,
    bounds,
    frpl,
    greedy,
    library,
    method,
    movement,
    networks,
    online,
    outside,
    paper,
    policies,
    speed,
)

_TOPICS = library, networks, outside, bounds, greedy, movement, bandwidth, policies, online, frpl, paper, speed
_INTRODUCTION = (
    "This page answers twelve questions. Each answer links to its method and its full tables, and "
    "[one page](results/method.md) has the machine and the limits that hold for all."
)
_TERMS = (
    "A *gap* is how much more a placement costs than a proved lower bound, so the optimum is at most that far away. "
    "`auto` and `lagrangian` are our solvers, and the *general solvers* are CBC, CP-SAT and HiGHS. "
    "[The glossary](docs/glossary.md) has the other terms."
)
_WRITTEN = "<!-- `python -m tools.results` writes this page from the records in results/. -->"


def pages(records: Records) -> dict[Path, str]:
    """Return the text of RESULTS.md and of each page in results/, by its path."""
    contents = "\n".join(f"1. [{topic.QUESTION}](#{_anchor(topic.QUESTION)})" for topic in _TOPICS)
    summary = ["# Results", _INTRODUCTION, contents, _TERMS]
    written = {ROOT / "RESULTS.md": summary, RECORDS / "method.md": method.page(records)}
    for topic in _TOPICS:
        name = f"{topic.__name__.rpartition('.')[2]}.md"
        summary += [f"## {topic.QUESTION}", *topic.answer(records), f"[Method and full tables](results/{name})"]
        title, *rest = topic.page(records)
        question = f"[{topic.QUESTION}](../RESULTS.md#{_anchor(topic.QUESTION)})"
        written[RECORDS / name] = [title, f"These are the method and the tables for the question {question}", *rest]
    return {path: "\n\n".join([*parts, _WRITTEN]) + "\n" for path, parts in written.items()}


def _anchor(heading: str) -> str:
    return "".join(c for c in heading.lower() if c.isalnum() or c in " -").replace(" ", "-")


def with_findings(readme: str, records: Records) -> str:
    """Return the README with the findings between its two marks brought up to date."""
    findings = (f"- {topic.finding(records)}" for topic in (library, greedy, movement, bandwidth, policies, paper))
    before, _, rest = readme.partition("<!-- findings -->")
    after = rest.partition("<!-- /findings -->")[2]
    return "\n".join([f"{before}<!-- findings -->", *findings, f"<!-- /findings -->{after}"])
