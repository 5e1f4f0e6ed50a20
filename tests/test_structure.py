import ast
import subprocess
import sys

import pytest

from cacheopt.cli import COMMANDS
from tests.reference import ROOT

LAYERS = [
    "__main__",
    "solve",
    "__init__",
    "api",
    "cli",
    "studies",
    "harness",
    "replay",
    "frpl",
    "traces",
    "solvers",
    "problem",
    "files",
    "runtime",
    "errors",
    "arrays",
    "version",
]


def test_imports_point_one_way():
    for path in (ROOT / "cacheopt").rglob("*.py"):
        own = LAYERS.index(path.relative_to(ROOT / "cacheopt").parts[0].removesuffix(".py"))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not getattr(node, "level", 0), f"{path}: a relative import"
                for name in [node.module] if isinstance(node, ast.ImportFrom) else [alias.name for alias in node.names]:
                    package, layer, *_ = [*name.split("."), "__init__"]
                    assert package != "cacheopt" or LAYERS.index(layer) >= own, f"{path} imports {name}"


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
