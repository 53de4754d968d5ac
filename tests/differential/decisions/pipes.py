"""What the decisions on pipes have in common."""

from tests.differential.units import rounded


def draw_catalogue(network, sizes=(100, 150, 200, 250, 300)):
    rows = [
        {"diameter": rounded(size * network.units.diameter), "cost": size / 2, "lining": size / 10} for size in sizes
    ]
    return [row | {"roughness": network.roughness()} for row in rows] if network.chance(0.5) else rows


def draw_pipes(network, case, candidates):
    """A few that no other decision has. Pipes that can close are the likeliest, since controls act on them."""
    taken = {pipe for decision in case["decisions"] for pipe in decision.get("pipes", [])}
    free = [pipe for pipe in candidates + 2 * network.spare if pipe in candidates and pipe not in taken]
    return sorted(set(network.rng.choices(free, k=3))) if free else []


def draw_terms(network, pipes):
    """`fixed_cost`, and a group of the first two of these pipes."""
    terms = {"fixed_cost": 3000} if network.chance(0.3) else {}
    return terms | ({"groups": [pipes[:2]]} if len(pipes) > 1 and network.chance(0.3) else {})


def _followers(decision):
    return {pipe: group[0] for group in decision.get("groups", []) for pipe in group[1:]}


def grouped(decision, rows):
    """The same rows, but each pipe of a group takes the choices of the first."""
    followers = _followers(decision)
    copies = [row._replace(element=pipe) for pipe, first in followers.items() for row in rows if row.element == first]
    return [row for row in rows if row.element not in followers] + copies


def fixed_costs(decision, rows):
    return decision.get("fixed_cost", 0) * sum(row.element not in _followers(decision) for row in rows)


def entry(catalogue, diameter):
    return min(catalogue, key=lambda row: abs(row["diameter"] - diameter))


def any_diameter(rng, catalogue):
    return rng.choice(catalogue)["diameter"]
