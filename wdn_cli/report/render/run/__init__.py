"""The report on a run as HTML, Markdown and images."""
