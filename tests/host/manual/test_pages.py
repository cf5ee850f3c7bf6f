"""What the manual points to exists."""

import re
from pathlib import Path

import pytest

from cellward.cli.reference import commands

ROOT = Path(__file__).parents[3]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
CODE = re.compile(r"^```.*?^```|^    [^\n]*", re.MULTILINE | re.DOTALL)
FLAGS = {
    name: {flag for one in command.params for flag in (*one.opts, *one.secondary_opts)} | {"--help"}
    for name, command in commands()
}
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def prose(page):
    return CODE.sub("", page.read_text())


def links(page):
    """The file and the anchor of each link within the project."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
def test_links_and_anchors_resolve(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_every_page_can_be_reached_from_the_readme():
    reached = [PAGES[0].resolve()]
    for page in reached:
        reached += {to for to, _ in links(page) if to.suffix == ".md" and to.exists()} - {*reached}
    assert {page.resolve() for page in PAGES} - set(reached) == set()


@each_page
def test_commands_and_flags_that_are_shown_exist(page):
    shown = re.findall(r"(?:^[ $]*|`)cellward ((?:lab )?[a-z]+)([^`\n#]*)", page.read_text(), re.M)
    for name, rest in shown:
        assert name in (*FLAGS, "lab")
        assert set(re.findall(r"--[a-z][\w-]*", rest)) <= FLAGS.get(name, {"--help"}), name


@each_page
def test_files_that_are_named_exist(page):
    text, folders = page.read_text(), "tests|shared|device|host|scenarios|boards|docs"
    for path in re.findall(rf"(?<![\w/.])(?:{folders})/[\w/.-]*(?:\.py|\.toml|\.md|/)", text):
        assert (ROOT / path).exists() or (ROOT / "host/cellward" / path).exists(), path
