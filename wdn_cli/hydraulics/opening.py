"""Opens pipes that a file draws closed."""

from collections.abc import Collection

from wdn_cli.hydraulics.inp.file import InpFile, Line


def open_pipes(file: InpFile, names: Collection[str]) -> None:
    """Make these pipes start open, whether [PIPES] or [STATUS] closes them. Their controls stay."""

    def opened(line: Line) -> Line:
        # The status is the seventh word where the minor loss is left out, and otherwise the eighth.
        if line.words[0] not in names:
            return line
        rest = ("Open" if word.upper().startswith("CLOSED") else word for word in line.words[6:])
        return line.with_words(*line.words[:6], *rest)

    if not names:
        return
    file.rewrite("PIPES", opened)
    file.remove("STATUS", lambda words: len(words) == 2 and words[0] in names)
    # A line of three words closes a range of ids, and a later line overrides it.
    if any(len(line.words) > 2 for line in file.rows("STATUS")):
        for name in sorted(names):
            file.add("STATUS", name, "Open")
