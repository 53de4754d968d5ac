"""What reports say, as plain text, tables, charts and maps. The modules here serve any kind of report."""
