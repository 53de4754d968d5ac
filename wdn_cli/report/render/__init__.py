"""Content as HTML, Markdown and images. Text is escaped here and nowhere else."""
