"""The shape of the package: imports flow one way, and the docs cover what is exported."""

import ast
import re
from importlib import import_module

from helpers import ROOT

import hpdg_biharmonic as hb
from hpdg_biharmonic.moved import MOVED

# Each part imports only from itself and from those before it.
LAYERS = [
    *["moved", "errors", "environment", "arrays", "checks", "parallel", "formulation", "meshes"],
    *["domains", "geometry", "space", "assembly", "solvers", "parts", "problem", "benchmarks"],
    *["solution", "results", "adaptivity", "io", "plot", "report", "cli"],
]


def imports():
    package = ROOT / "hpdg_biharmonic"
    for path in set(package.rglob("*.py")) - {package / "__init__.py"}:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("hpdg_biharmonic"):
                for name in node.names:
                    imported = f"{node.module}.{name.name}".split(".")[1]
                    yield path.relative_to(package).parts[0].removesuffix(".py"), imported


def test_imports_flow_one_way():
    pairs = set(imports())
    assert {(a, b) for a, b in pairs if LAYERS.index(b) > LAYERS.index(a)} == set()
    assert ("assembly", "formulation") not in pairs


def test_every_exported_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in hb.__all__ if not re.search(rf"`(hb\.)?{name}\b", text)] == []


def test_links_in_the_docs_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [
        page.parent / link
        for page in pages
        for link in re.findall(r"]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []


def test_moved_modules_keep_their_old_imports():
    assert [old for old, new in MOVED.items() if import_module(old) is not import_module(new)] == []
