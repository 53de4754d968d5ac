"""The limit on the cost of the works: one present value, or what each stage spends."""

TOLERANCES = {"budget": (None, 1e-6, 1e-9)}


def draw_limits(network, case):
    count = network.rng.choice([1, len(case["future"].get("stages", [0]))])
    return {"budget": [network.rng.choice([1e4, 1e5, 4e5]) for _ in range(count)]} if network.chance(0.2) else {}


def breaches(study, capital):
    """(element, value, bound). `capital` is the present value of the works of each branch."""
    budget = study.case.get("limits", {}).get("budget", [])
    if len(budget) == 1:
        spent = {"works": max(sum(capital[earlier] for earlier in branch.path) for branch in capital)}
    else:
        spent = {
            f"stage {stage}": max(cost / study.discount(b.start) for b, cost in capital.items() if b.stage == stage)
            for stage in range(1, len(budget) + 1)
        }
    pairs = zip(spent.items(), budget, strict=True)
    return [(element, value, bound) for (element, value), bound in pairs if value > bound]
