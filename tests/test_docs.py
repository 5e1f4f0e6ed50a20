"""The commands and code in the docs and in each command's help, run as written."""

import json
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest

import cacheopt
from cacheopt.cli import COMMANDS
from cacheopt.replay.registry import POLICIES
from cacheopt.solvers.registry import SOLVERS
from tests.reference import ROOT

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}


def run(cli, line):
    program, *arguments = shlex.split(line)
    outcome = cli(*arguments)
    assert (program, outcome.status, outcome.err) == ("cacheopt", 0, "") and outcome.out, line
    return outcome.out


def words(text):
    """Without the seconds at the end of a row."""
    return " ".join(re.sub(r"(?m) {2,}<?[0-9]+\.[0-9]{3}$", "", text).split())


@pytest.mark.full
@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if re.search("```(sh|python|json)", text)])
def test_a_pages_examples_run_in_order(cli, page):
    """Blocks marked `console` install the package or measure for an hour, and are not run.

    What a walk-through shows must be what its last command printed.
    """
    for language, code in re.findall(r"```(\w+)\n(.*?)```", TEXT[page], re.DOTALL):
        if language == "sh":
            for line in code.splitlines():
                printed = run(cli, line)
        elif language == "text" and page.startswith(("i-have", "my-", "origin-")):
            assert words(code) in words(printed)
        elif language == "python" and (named := re.match(r"# (\S+\.py)\n", code)):
            Path(named[1]).write_text(code)
        elif language == "python":
            exec(code, {})
        elif language == "json":
            Path("example.json").write_text(code)
            assert cacheopt.load("example.json").name == json.loads(code)["name"]


@pytest.mark.full
def test_the_examples_in_help_run(cli):
    run(cli, "cacheopt solve k8_m500 --solver greedy --out solutions")
    for name in COMMANDS:
        example = import_module(f"cacheopt.cli.{name}").EXAMPLE
        if name in ("reproduce", "gap"):  # slow, and run from their pages
            assert example in TEXT["replay.md"] + TEXT["benchmarking.md"]
        else:
            run(cli, example)


def test_the_readmes_table_is_what_the_main_job_gives(cli):
    shown = re.findall(r"^(\S+) +(?:optimal|feasible) +(\S+)", TEXT["README.md"], re.MULTILINE)
    results = json.loads(cli("solve", "k8_m500", "--time-limit", 120, "--json").out)["results"]
    assert shown == [(result["solver"], f"{result['cost']:,.2f}") for result in results]


def test_everything_public_is_documented():
    for page, names in ("api.md", cacheopt.__all__), ("solvers.md", SOLVERS), ("replay.md", POLICIES):
        assert [name for name in names if f"`{name}" not in TEXT[page]] == []


def test_links_lead_somewhere():
    for path in *PAGES.values(), *(ROOT / "results").glob("*.md"), ROOT / "RESULTS.md", ROOT / "CONTRIBUTING.md":
        for file, anchor in re.findall(r"\]\((?!https)([^)#]*)#?([^)]*)\)", path.read_text(encoding="utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], anchor


def test_the_manuals_index_lists_every_page():
    assert [name for name in PAGES if f"]({name})" not in TEXT["index.md"]] == ["README.md", "index.md"]
