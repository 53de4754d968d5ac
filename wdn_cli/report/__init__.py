"""From a run folder to a report in HTML and Markdown, and its figures."""
