import ast
import re
import subprocess
import sys
from importlib import import_module

import pytest

from cacheopt.cli import COMMANDS
from tests.reference import ROOT

LAYERS = [
    "__main__",
    "solve",
    "__init__",
    "gym",
    "api",
    "cli",
    "studies",
    "tasks",
    "harness",
    "replay",
    "frpl",
    "traces",
    "solvers",
    "presentation",
    "generators",
    "formats",
    "ilp",
    "options",
    "model",
    "geometry",
    "files",
    "runtime",
    "notes",
    "text",
    "errors",
    "arrays",
    "version",
]


def modules():
    for path in (ROOT / "cacheopt").rglob("*.py"):
        yield path, ast.parse(path.read_text(encoding="utf-8"))


def test_imports_point_one_way():
    for path, tree in modules():
        own = LAYERS.index(path.relative_to(ROOT / "cacheopt").parts[0].removesuffix(".py"))
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path}: a relative import"
                within = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for name in (within + alias.name for alias in node.names):
                    package, layer, *_ = [*name.split("."), "__init__"]
                    layer = layer if layer in LAYERS else "__init__"
                    assert package != "cacheopt" or LAYERS.index(layer) >= own, f"{path} imports {name}"


def test_no_form_of_lagrangian_imports_another():
    forms = "compact", "linked", "limited"
    for own in forms:
        for path in (ROOT / "cacheopt/solvers/lagrangian" / own).glob("*.py"):
            assert set(re.findall(rf"lagrangian(?:\.| import )({'|'.join(forms)})", path.read_text("utf-8"))) <= {own}


def test_no_test_file_is_imported():
    for path in (*(ROOT / "tests").rglob("*.py"), *(ROOT / "benchmarks").glob("*.py")):
        assert not re.search(r"^from [\w.]+\.test_\w+ import", path.read_text("utf-8"), re.MULTILINE), path


def test_no_import_hides_in_a_string():
    """A child process is sent the name of a function of the sender's own module, and only plug-ins load by name."""
    for path, tree in modules():
        for node in ast.walk(tree):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                assert not re.fullmatch(r"cacheopt\.[\w.]+:\w+", node.value), path
            if isinstance(node, ast.JoinedStr) and "__name__}:" in (text := ast.unparse(node)) and ".__" not in text:
                module = import_module(".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"))
                assert callable(getattr(module, text.strip("'").partition(":")[2]))
            if (name := getattr(node, "id", getattr(node, "attr", ""))) in (
                "import_module",
                "resolve_name",
                "__package__",
            ):
                assert (path.name, name) in (("plugins.py", "import_module"), ("worker.py", "resolve_name")), path


def test_help_imports_nothing_heavy():
    script = (
        "import sys, contextlib\nfrom cacheopt.cli import COMMANDS, main\n"
        "for words in [[], *([name] for name in COMMANDS)]:\n"
        "    with contextlib.suppress(SystemExit): main([*words, '--help'])\n"
        "assert not {'numpy', 'pandas', 'numba', 'scipy', 'matplotlib'} & set(sys.modules)"
    )
    out = subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True, capture_output=True).stdout
    assert out.count(b"example:") == len(COMMANDS) + 1 and out.isascii()


def test_cacheopt_solve_is_a_module():
    with pytest.raises(AttributeError):
        __import__("cacheopt").__getattr__("solve")
