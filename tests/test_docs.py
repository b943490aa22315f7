"""The manual's code runs, its links lead somewhere, and the tree is as it says."""

import ast
import doctest
import importlib
import re
import shlex
from graphlib import TopologicalSorter

import matplotlib
import pytest

import spatialloo as sl
from spatialloo import cli
from tests.examples import KINDS, ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGE = ROOT / "spatialloo"


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if "```" in text(page)], ids=lambda page: page.name)
def test_a_pages_code_runs(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"spatialloo (compare .*)", "".join(blocks(page, "sh")))
    assert commands or blocks(page, "python")
    exec(compile("".join(blocks(page, "python")), page.name, "exec"), {"__name__": "manual"})
    importlib.import_module("matplotlib.pyplot").close("all")
    for command in commands:
        assert cli.main(shlex.split(command)) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            assert anchor in [
                re.sub(r"[^\w -]", "", h).lower().replace(" ", "-")
                for h in re.findall("#+ (.*)", text(target))
            ]


@pytest.mark.parametrize("name", ["models", "comparison", "general", "priors", "datasets"])
def test_docstring_examples_hold(name):
    failed, attempted = doctest.testmod(importlib.import_module(f"spatialloo.{name}"))
    assert (failed, attempted > 0) == (0, True)


def test_the_references_name_everything_public():
    reference = text("docs/reference.md")
    assert [name for name in sl.__all__ if f"sl.{name}" not in reference] == []
    for prefix, kind in (("model", sl.SAR), ("fit", sl.Fit), ("loo", sl.Loo), ("comparison", sl.Comparison)):
        assert [name for name in dir(kind) if name[0] != "_" and f"{prefix}.{name}" not in reference] == []
    assert set(re.findall(r'add\(\s*"(--\w+)', text("spatialloo/cli.py"))) == set(
        re.findall(r"`(--\w+)", text("docs/command-line.md"))
    )
    assert [kind.lower() for kind in KINDS] == list(cli.MODELS)


def imports(path):
    """The modules that a file imports when it runs, as tuples of names."""
    package, found = path.relative_to(ROOT).parent.parts, set()
    tree = ast.parse(text(path))
    tree.body = [node for node in tree.body if not ast.unparse(node).startswith("if TYPE_CHECKING")]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found |= {tuple(alias.name.split(".")) for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) + 1 - node.level] if node.level else ()
            names = [node.module] if node.module else [alias.name for alias in node.names]
            found |= {(*base, *name.split(".")) for name in names}
    return found - {("spatialloo", "__version__")}


def test_imports_run_one_way_as_the_architecture_page_says():
    rows = [
        line.split("|")[1]
        for line in text("docs/architecture.md").split("|---|---|\n")[1].split("\n\n")[0].splitlines()
    ]
    level = {name: number for number, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    assert set(level) == {path.stem for path in PACKAGE.iterdir()} - {"__init__", "__pycache__", "py"}
    graph = {path.relative_to(ROOT).with_suffix("").parts: imports(path) for path in PACKAGE.rglob("*.py")}
    TopologicalSorter(graph).prepare()  # raises on a cycle
    for (_, part, *_), modules in graph.items():
        ours = {module[1] for module in modules if module[0] == "spatialloo"} - {part}
        assert part in ("__init__", "__main__") or all(level[other] > level[part] for other in ours), (
            part,
            ours,
        )
        if part in ("crossval", "inference", "linalg"):
            assert not {"pandas", "geopandas", "rich", "matplotlib"} & {module[0] for module in modules}
