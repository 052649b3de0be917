"""Runs the manual's Python examples. Those of one page run in order, after its files have been written."""

import re
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
PAGES = [
    page for page in [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))] if "```python" in page.read_text()
]


def test_there_are_examples():
    assert CHECKOUT / "docs/python.md" in PAGES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page):
    names = {}
    for language, file, text in re.findall(r"^```(\w+) ?(.*)\n((?s:.*?))^```", page.read_text(), re.MULTILINE):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
    assert "yieldopt" in names
