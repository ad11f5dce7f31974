"""The shape of the package: the docs cover what is exported."""

import ast
import re

from helpers import ROOT

import hpdg_biharmonic as hb


def test_every_exported_name_is_documented():
    text = (ROOT / "docs/python.md").read_text("utf-8")
    assert [name for name in hb.__all__ if not re.search(rf"`(hb\.)?{name}\b", text)] == []


def test_every_name_of_the_engine_is_documented():
    text = (ROOT / "docs/engine.md").read_text("utf-8")
    assert [name for name in hb.hp.__all__ if not re.search(rf"`(hp\.)?{name}\b", text)] == []


def test_links_in_the_docs_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    links = [
        page.parent / link
        for page in pages
        for link in re.findall(r"]\(([^)#]+)", page.read_text("utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []


def test_the_plate_needs_a_small_core_of_the_engine():
    imports = [
        node
        for path in (ROOT / "hpdg_biharmonic/plate").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("hpdg_biharmonic.hp")
    ]
    assert len({node.module for node in imports}) <= 8
    assert len({each.name for node in imports for each in node.names}) <= 60


def test_the_examples_of_the_classes_run():
    classes = [each for name in hb.__all__ if isinstance(each := getattr(hb, name), type)]
    examples = [line for each in classes for line in re.findall(r">>> (.*)", each.__doc__ or "")]
    assert len(examples) >= 20
    for line in examples:
        exec(line, {"hb": hb})
