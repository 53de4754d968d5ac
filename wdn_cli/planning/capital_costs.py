"""What a design builds in each branch: its price and carbon, and a key that changes when the branch's states do."""

import numpy as np

from wdn_cli.core.jit import compiled
from wdn_cli.planning.builder import StudyBuilder

_COST, _FIXED_COST, _CARBON, _LAYS = range(4)
"""The columns of `tables`, which has a row for each option of each part."""
_VARIABLE, _PART, _MASTER, _LINK, _FIRST_OPTION, _LASTS = range(6)
"""The columns of `items`, which has a row for each part that is decided on in each branch."""


class CapitalCosts:
    """Tables of the price and carbon of every option, by the branch in which it is built."""

    def __init__(self, builder: StudyBuilder) -> None:
        branches = builder.tree.branches
        items: list[list[tuple[int, ...]]] = [[] for _ in branches]
        tables, crowding, start = [np.zeros((0, 4))], [], 0
        for index, variable in enumerate(builder.variables):
            for place, part in enumerate(variable.parts):
                table = np.empty((len(variable.options), 4))
                table[:, _COST], table[:, _FIXED_COST] = part.cost - part.fixed_cost, part.fixed_cost
                table[:, _CARBON], table[:, _LAYS] = part.carbon, part.lays
                tables.append(table)
                crowding += [part.crowding] * len(variable.options)
                for branch in variable.taken:
                    items[branch].append((index, place, variable.master, part.link, start, variable.lasts))
                start += len(variable.options)
        self.start = np.cumsum([0, *map(len, items)])
        self.items = np.array([item for branch in items for item in branch], dtype=np.int32).reshape(-1, 6)
        self.tables, self.crowding = np.concatenate(tables), np.array(crowding, dtype=float)
        self.parents = np.array([branch.parent for branch in branches])
        first: dict[tuple, int] = {}
        alike: list[int] = []
        for index, (parent, own) in enumerate(zip(self.parents, items, strict=True)):
            alike.append(first.setdefault((alike[parent] if parent >= 0 else -1, tuple(own)), index))
        self.alike = np.array(alike)
        """[branch] the first branch with the same works after the same works, as the outcomes of growth have."""
        self.tokens = np.random.default_rng(0).integers(1, 2**64, start + len(branches), dtype=np.uint64)
        links = len(builder.resolver.network.links) if (self.crowding != 1).any() else 0
        self.pipes = np.array([link not in builder.sized for link in range(links)], dtype=np.int8)
        """[link] the pipes there before anything is built; empty where no price depends on it."""

    def account(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """[design, branch] the money spent when the branch starts, the t CO2, and the key."""
        return self._run(designs)[:3]

    def itemise(self, design: np.ndarray) -> np.ndarray:
        """[item, (money, t CO2)]"""
        return self._run(design[None])[3]

    def _run(self, designs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return _account(
            designs,
            self.parents,
            self.alike,
            self.start,
            self.items,
            self.tables,
            self.crowding,
            self.tokens,
            self.pipes,
        )


@compiled
def _account(
    designs: np.ndarray, parents: np.ndarray, alike: np.ndarray, start: np.ndarray, items: np.ndarray,
    tables: np.ndarray, crowding: np.ndarray, tokens: np.ndarray, first_pipes: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:  # fmt: skip
    shape = (len(designs), len(parents))
    money, carbon, keys = np.empty(shape), np.empty(shape), np.empty(shape, np.uint64)
    itemised = np.zeros((len(items), 2))
    lasting, pipes = np.empty(len(parents), np.uint64), np.empty((len(parents), len(first_pipes)), np.int8)
    for row in range(len(designs)):
        for branch in range(len(parents)):
            parent, same = alike[parents[branch]] if parents[branch] >= 0 else -1, alike[branch]
            if same != branch and row > 0:  # The first design is itemised in full.
                money[row, branch], carbon[row, branch] = money[row, same], carbon[row, same]
                keys[row, branch] = keys[row, same] - tokens[len(tables) + same] + tokens[len(tables) + branch]
                continue
            for link in range(len(first_pipes)):
                pipes[branch, link] = pipes[parent, link] if parent >= 0 else first_pipes[link]
            # The key is a sum of random tokens, one for each option taken (Zobrist 1970).
            kept, passing = lasting[parent] if parent >= 0 else np.uint64(0), tokens[len(tables) + branch]
            spent = emitted = 0.0
            for item in range(start[branch], start[branch + 1]):
                master, link = items[item, _MASTER], items[item, _LINK]
                option = items[item, _FIRST_OPTION] + designs[row, items[item, _VARIABLE]]
                if master >= 0 and designs[row, master] == 0:
                    continue
                price = tables[option, _COST]
                if len(first_pipes) and tables[option, _LAYS]:
                    for _ in range(pipes[branch, link]):
                        price *= crowding[option]
                    pipes[branch, link] += 1
                price += tables[option, _FIXED_COST]
                spent += price
                emitted += tables[option, _CARBON]
                if row == 0:
                    itemised[item, 0], itemised[item, 1] = price, tables[option, _CARBON]
                if items[item, _LASTS]:
                    kept += tokens[option]
                else:
                    passing += tokens[option]
            money[row, branch], carbon[row, branch] = spent, emitted
            lasting[branch], keys[row, branch] = kept, kept + passing
    return money, carbon, keys, itemised
