"""Edits of an input file that need only its text: demands, opened pipes and dropped links."""

from collections import Counter, defaultdict
from collections.abc import Collection

from wdn_cli.hydraulics.inp.file import LINK_SECTIONS, NODE_SECTIONS, InpFile, Line


def set_demands(file: InpFile, demands: dict[tuple[str, int], float]) -> None:
    """By junction and category, in the file's units. [DEMANDS] replaces the demand on a junction's own line."""
    seen: Counter[str] = Counter()

    def change(line: Line) -> Line:
        name = line.words[0]
        seen[name] += 1
        key = (name, seen[name] - 1)
        return line.with_words(name, demands[key], *line.words[2:]) if key in demands else line

    file.rewrite("DEMANDS", change)
    file.set_column(["JUNCTIONS"], 2, {name: value for (name, _), value in demands.items() if name not in seen})


def drop_links(file: InpFile, links: Collection[str]) -> set[str]:
    """Remove these links and all that they alone joined to a source, which EPANET cannot solve. Gives those nodes."""
    ends = {line.words[0]: line.words[1:3] for line in file.rows(*LINK_SECTIONS) if line.words[0] not in links}
    touching = defaultdict(list)
    for start, end in ends.values():
        touching[start].append(end)
        touching[end].append(start)
    # A tank that has lost its pipes keeps its level, and the controls and rules that read it still act on other links.
    read = {word for line in file.rows("CONTROLS") for word in line.words[5:6] if line.words[3].upper() == "IF"}
    tests = (line.words for line in file.rows("RULES") if len(line.words) > 2)
    read |= {words[2] for words in tests if words[1].upper().startswith(("NODE", "JUNC", "TANK", "RESE"))}
    kept = read | set(touching)
    queue = [line.words[0] for line in file.rows("RESERVOIRS", "TANKS") if line.words[0] in kept]
    reached = set(queue)
    while queue:
        fresh = set(touching[queue.pop()]) - reached
        reached |= fresh
        queue += fresh
    nodes = {line.words[0] for line in file.rows(*NODE_SECTIONS)} - reached
    file.drop({*links, *(name for name, (start, _) in ends.items() if start in nodes)}, nodes)
    return nodes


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
