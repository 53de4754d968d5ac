import re
from pathlib import Path

import pytest
from typer.main import get_command

from wdn_cli.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("cases/*/README.md"))]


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
        (name, flag) for name, rest in shown for flag in re.findall(r"--[a-z]+", rest) if flag not in flags[name]
    ] == []
