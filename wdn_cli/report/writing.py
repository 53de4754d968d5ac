"""Writes a run's report.html and report.md."""

from collections.abc import Sequence

from wdn_cli.analysis.explanation.explanation import Explanation
from wdn_cli.analysis.selection import Filters
from wdn_cli.report.content.run.report import RunContent, run_content
from wdn_cli.report.render.run.html import PackedDetails, as_html
from wdn_cli.report.render.run.markdown import as_markdown
from wdn_cli.results.files import write_atomically
from wdn_cli.results.folder import HTML, MARKDOWN
from wdn_cli.results.run import Run


def write_report(
    run: Run,
    designs: Sequence[str] = (),
    filters: Filters | None = None,
    detail: int | None = None,
    known: Explanation | None = None,
) -> RunContent:
    details = PackedDetails()
    content = run_content(run, designs, filters, detail, details.add, known)
    write_atomically(run.folder / HTML, as_html(content, details))
    write_atomically(run.folder / MARKDOWN, as_markdown(content))
    return content
