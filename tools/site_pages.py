"""MkDocs calls these hooks. They add the site's pages that are made from the code, and the files outside docs/.

In the repository, pages link to RESULTS.md, to examples and to source files by their paths. On the site all of those
stand beside the pages, so the links lose their `docs/`, or the `../` that leads out of docs/.
"""

import inspect
import re
import textwrap
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

import cacheopt
from cacheopt import gym
from cacheopt.cli import COMMANDS
from cacheopt.options.declaration import POSITIONAL, Option

ROOT = Path(__file__).resolve().parent.parent
_LINK = re.compile(r"\]\((?!https?:)([^)#]+)")


def on_config(config: Any) -> None:
    """List a page for each command in the navigation."""
    reference = next(entry["Reference"] for entry in config.nav if "Reference" in entry)
    commands = next(entry for entry in reference if "Commands" in entry)
    commands["Commands"] = [{name: f"commands/{name}.md"} for name in COMMANDS]


def on_files(files: Any, config: Any) -> None:
    """Add the generated pages, and each file outside docs/ that some page links to."""
    for name in COMMANDS:
        files.append(File.generated(config, f"commands/{name}.md", content=command_page(name)))
    files.append(File.generated(config, "python.md", content=python_page()))
    pages = [
        *(ROOT / "docs").glob("*.md"),
        *(ROOT / "results").glob("*.md"),
        ROOT / "RESULTS.md",
        ROOT / "CONTRIBUTING.md",
    ]
    linked = {(page.parent / link).resolve() for page in pages for link in _LINK.findall(page.read_text("utf-8"))}
    for path in sorted(linked):
        if path.is_file() and not path.is_relative_to(ROOT / "docs"):
            files.append(File.generated(config, path.relative_to(ROOT).as_posix(), abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.src_uri.startswith("results/"):
        return markdown.replace("](../docs/", "](../")
    return markdown.replace("](../", "](").replace("](docs/", "](")


def command_page(name: str) -> str:
    """Describe a command by its example and its options, in the groups that `--help` has."""
    module = import_module(f"cacheopt.cli.{name}")
    parts = [f"# cacheopt {name}", f"Use it to {COMMANDS[name]}. For example:", f"```sh\n{module.EXAMPLE}\n```"]
    groups: dict[str, list[Option]] = {"main options": []}
    for option in sorted(module.Flags.declared.values(), key=lambda option: option.flag != POSITIONAL):
        groups.setdefault("main options" if option.is_prominent else option.group, []).append(option)
    for heading, options in groups.items():
        if options:
            rows = (f"| `{_spelling(option)}` | {option.description.replace('|', '&#124;')} |" for option in options)
            parts += [f"## {heading[0].upper()}{heading[1:]}", "\n".join(["| Option | Meaning |", "|---|---|", *rows])]
    return "\n\n".join(parts)


def _spelling(option: Option) -> str:
    if option.is_switch:
        return option.flag
    value = "{" + ",".join(option.choices) + "}" if option.choices else option.metavar or option.name.upper()
    return f"{option.flag} {value}".strip()


def python_page() -> str:
    """Describe every public name by its signature and its docstring, as `help` would.

    The commands' functions get both only when they are imported, so a tool that reads the source would miss them.
    """
    names = sorted((name for name in cacheopt.__all__ if not name.startswith("_")), key=lambda name: name[0].isupper())
    public = {name: getattr(cacheopt, name) for name in names} | {"Instance.replace": cacheopt.Instance.replace}
    public |= {f"gym.{name}": getattr(gym, name) for name in gym.__all__ if name != "CHANNELS"}
    parts = ["# Python functions and classes", "[The public API](api.md) gives an overview, and says what we promise."]
    for name, value in public.items():
        parts.append(f"## {name}")
        if inspect.isfunction(value) or value is cacheopt.Instance:
            parts.append(f"```python\n{_call(name, value)}\n```")
        parts += _paragraphs(inspect.getdoc(value) or "")
    return "\n\n".join(parts)


def _call(name: str, function: Any) -> str:
    """Write a signature without its types, in lines that fit the page."""
    signature = inspect.signature(function)
    plain = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    text = f"cacheopt.{name}{signature.replace(parameters=plain, return_annotation=signature.empty)}"
    return textwrap.fill(text, 100, subsequent_indent="    ", break_on_hyphens=False)


def _paragraphs(docstring: str) -> list[str]:
    """Turn a docstring in Google's style into Markdown."""
    about, *sections = re.split(r"^(Args|Attributes|Returns|Raises|Example):\n", docstring, flags=re.MULTILINE)
    parts = [about]
    for heading, indented in zip(sections[::2], sections[1::2]):
        body = textwrap.dedent(indented).strip()
        if heading == "Example":
            body = f"```pycon\n{body}\n```"
        elif heading != "Returns":
            body = re.sub(r"^(\w[\w, ]*): ", r"- `\1`: ", body, flags=re.MULTILINE)
        parts += [f"**{heading}**", body]
    return parts
