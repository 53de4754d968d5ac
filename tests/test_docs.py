import ast
import re
from functools import cache
from pathlib import Path

import pytest
from typer.main import get_command

from wdn_cli.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("cases/*/README.md"))]
SOURCES = sorted(
    path
    for folder in ("wdn_cli", "tests", "scripts", "configs")
    for path in (ROOT / folder, *(ROOT / folder).rglob("*"))
    if "__pycache__" not in path.parts
)
RUN_FOLDERS = {"inputs/", "export/"}
NOT_CLASSES = {"NaN", "Units", "Headloss", "Mgal"}


def text_of(page):
    return page.read_text(encoding="utf-8")


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)$", re.sub(r"(?ms)^```.*?^```", "", text_of(page)))
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_to_a_file_and_to_one_heading(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchors(target).count(anchor) == 1, f"{name}#{anchor}"


def test_every_command_shown_exists_and_takes_its_flags():
    flags = {
        name: {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
        for name, command in get_command(app).commands.items()
    }
    code = [part for page in PAGES for _, part in re.findall(r"(?s)(`+)(.*?)\1", text_of(page))]
    shown = re.findall(r"(?m)^wdnopt ([a-z]+)([^#\n]*)", "\n".join(code))
    assert {name for name, _ in shown} == set(flags)
    assert [
        (name, flag) for name, rest in shown for flag in re.findall(r"--[a-z-]+", rest) if flag not in flags[name]
    ] == []


def sources_named(name):
    """A page may give only the end of a path, and NAME represents any name."""
    return [path for path in SOURCES if path.match(name.replace("NAME", "*"))]


@cache
def definitions(path):
    """Each name that a module defines, and `Class.member` for the members of its classes."""

    def names(body):
        for node in body:
            if isinstance(node, ast.ClassDef | ast.FunctionDef):
                yield node.name
            if isinstance(node, ast.ClassDef):
                yield from (f"{node.name}.{member}" for member in names(node.body))
            for target in getattr(node, "targets", [getattr(node, "target", None)]):
                yield from (part.id for part in getattr(target, "elts", [target]) if isinstance(part, ast.Name))

    return set(names(ast.parse(text_of(path)).body))


def stale_names(text):
    """The source paths, scripts, classes and definitions ("`name` in `file.py`") of a page that do not exist."""
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    spans = re.findall(r"`([^`]+)`", prose)
    paths = [span for span in spans if re.fullmatch(r"[\w./-]+(\.py|\.js|\.j2|\.css|/)", span)]
    paths += re.findall(r"\b(?:wdn_cli|tests|scripts)/[\w/]+\.py", text)
    paths += [f"scripts/{name}.py" for name in re.findall(r"-m scripts\.(\w+)", text)]
    stale = {path for path in paths if not sources_named(path)}

    package = set().union(*(definitions(path) for path in (ROOT / "wdn_cli").rglob("*.py")))
    stale |= {span for span in spans if re.fullmatch(r"[A-Z][a-z][A-Za-z]*(\.(?!inp$)\w+)?", span)} - package
    for name, file in re.findall(r"`([\w.]+)`\s+in\s+`([\w/]+\.py)`", prose):
        if "NAME" not in file and not any(name in definitions(path) for path in sources_named(file)):
            stale.add(f"{name} in {file}")
    return stale - RUN_FOLDERS - NOT_CLASSES


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_source_path_and_class_named_exists(page):
    assert stale_names(text_of(page)) == set()


def test_a_name_that_does_not_exist_is_found():
    true = "`Study` in `planning/study.py`, `InputError`, `planning/decisions/NAME.py`, `python -m scripts.reference`"
    false = "`Study` in `core/jit.py`, `Workshop`, `Study.knobs`, `planning/guide/`, `story.py`, `python -m scripts.x`"
    assert stale_names(true) == set()
    assert stale_names(false) == {
        "Study in core/jit.py",
        "Workshop",
        "Study.knobs",
        "planning/guide/",
        "story.py",
        "scripts/x.py",
    }
