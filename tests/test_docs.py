"""The manual's code runs, its links lead somewhere, and it names what there is."""

import doctest
import importlib
import re
import shlex

import matplotlib
import pytest

import spatialloo as sl
from spatialloo import cli
from tests.examples import KINDS, ROOT, slow_if

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGE = ROOT / "spatialloo"


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.DOTALL | re.MULTILINE)


LONG = [
    ROOT / "docs" / name
    for name in ("choosing.md", "command-line.md", "families.md", "panels.md", "paper.md")
]


@pytest.mark.parametrize(
    "page", slow_if([page for page in PAGES if "```" in text(page)], *LONG), ids=lambda page: page.name
)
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
    assert set(
        re.findall(r'add\w*\(\s*"(--[\w-]+)', text("spatialloo/cli/arguments.py").partition("add = ")[2])
    ) == set(re.findall(r"`(--[\w-]+)", text("docs/command-line.md")))
    assert [kind.lower() for kind in KINDS] == list(cli.MODELS)


def test_the_architecture_page_names_every_part_and_no_folder_is_crowded():
    parts = {path.name for path in PACKAGE.iterdir() if not path.name.startswith(("__", "py."))}
    assert [part for part in parts if part not in text("docs/architecture.md")] == []
    for folder in (folder for top in (PACKAGE, ROOT / "tests") for folder in (top, *top.rglob("*/"))):
        assert folder.name == "__pycache__" or sum(path.is_file() for path in folder.iterdir()) <= 16, folder
