"""The timing model: estimates of the seconds that each step takes on one core, from its size alone.

A search shares out its effort by these estimates and never by the clock, so that a seed gives the same result on every
machine. A change to a number here, or to the order of the arithmetic, therefore changes seeded results. Most estimates
are a fixed cost for the Python calls plus a cost for each item of a compiled loop.
"""

BATCH = 0.002
"""The time to aim for in one batch of designs: long enough that the fixed cost of the call is small beside it."""
LONGEST_DEFAULT_RUN = 240.0
"""The most that a run takes if its case gives no budget."""

REPLANNING_SHARE = 0.5
"""The time that `auto` gives to planning a station's day again, relative to that for its moves."""
NO_REGRET_SHARE = 0.2
"""The test of a tree's first-stage works gets this share of what the run's own search has spent."""

# Those down to the next blank line are only for the forecast that a user is shown.
START_UP = 2
"""Starting the workers and loading the compiled code."""
FAST_ENGINE_GAIN = 6
"""How many times faster a whole run is with the fast engine; see docs/performance.md."""
PREDICTING_SHARE, PREDICTING_SHARE_BESIDE_FAST = 0.5, 2.5
"""What `auto` spends on sensitivities and moves, as a share of its time on solves; and with the fast engine."""
WAITING = 0.25
"""On several cores, the time that islands wait for each other, as a share of the time that they work."""
REPORT, REPORT_DESIGNS, LONGEST_REPORT = 3, 100, 10
"""The seconds for any report, the designs that EPANET solves for it, and the most seconds for those."""

LATER_MOMENT, AGED_MOMENT = 0.35, 0.7
"""In EPANET, as shares of a first moment: one that starts from the flows of the last, and moving its water. For water
age the hydraulics run twice."""
EPANET_TRIAL = 0.15
"""The same for one trial, and for reading one moment's results. A later moment takes from one trial to over ten, and
most where links switch, so a search of extended periods with EPANET counts them."""


def epanet_frame(links: int, pressure_driven: bool) -> float:
    """One moment in EPANET. The time grows a little faster than the network; pressure-driven demand adds trials."""
    return 0.8e-6 * links**1.05 * (1.5 if pressure_driven else 1)


def fast_frame(numbers: int, edges: int, looped: int, updates: int, outlets: int) -> float:
    """One moment in the fast engine: its inputs and results, head losses, elimination, and pressure-dependent flows."""
    return 1e-9 * (numbers + 10 * edges + 20 * looped + 4 * updates + 50 * outlets)


def extended_iteration(edges: int, looped: int, updates: int, outflows: int, operated: int) -> float:
    """One iteration of the fast engine's extended solver in one lane, with its share of the time steps' work."""
    return 1e-9 * (30 + edges + 3 * looped + 0.6 * updates + 6 * outflows + 5 * operated)


WITH_AGE_ESTIMATE = 1.5
"""The factor on that time where the solver also estimates the water's age."""
ITERATIONS_A_MOMENT, ITERATIONS_A_START = 3, 12
"""Of the extended solver: for a moment that starts from the last one, and for loading and solving a first one."""


def extended_frame(each_iteration: float, numbers: int, is_steady: bool) -> float:
    """One moment in the extended solver, with all its results."""
    return each_iteration * (ITERATIONS_A_START if is_steady else ITERATIONS_A_MOMENT) + 3e-9 * numbers


def age_frame(nodes: int) -> float:
    """Moving the water through one time step in the fast engine."""
    return 6e-8 * nodes


def bookkeeping(items: int, branches: int) -> float:
    """Pricing one design's items of work, and looking up its branches in the cache."""
    return 3e-7 + 4e-9 * items + 2e-8 * branches


def scoring(designs: int, each: float) -> float:
    """One batch without its solves. `each` is the `bookkeeping` of one design."""
    return 6e-5 + designs * each


def solving(measures: int, each_moment: float, moments: float) -> float:
    """Solving the branches of one batch that are not in the cache, and taking each measure from the results."""
    return 5e-5 + 2.5e-5 * measures + each_moment * moments


def pricing_changes(changes: int, variables: int, scenario_stages: int) -> float:
    """Copying a design once for each change, and working out each copy's cash flow."""
    return 4e-9 * changes * (variables + 4 * scenario_stages)


def predictions(changes: int, links: int, each_moment: float) -> float:
    """Solving one steady state, and predicting every flow in it for each change."""
    return 4e-4 + 3e-8 * changes * links + each_moment


def spanning_tree_design(tables: int, moves: int, nodes: int) -> float:
    """Sizing a spanning tree: the tables of its dynamic programme, and the moves that change the tree."""
    return 1e-3 + 4e-6 * tables + 4e-8 * moves * nodes


def checked_state(moments: float, each_moment: float, links: int) -> float:
    """Solving one state, and comparing each of its moments with the limits."""
    return moments * (each_moment + 1e-8 * links)


def checked_states(each: float, states: int) -> float:
    """One call that checks some states. `each` is a `checked_state`."""
    return 2e-4 + each * states


def linearisation(links: int) -> float:
    """Factorising the linearised network at one moment."""
    return 3e-4 + 6e-8 * links


def shortlist_effects(moments: int, each: float, options: int) -> float:
    """The effects of the shortlisted options on the limits. `each` is the `linearisation` of a moment."""
    return 3e-4 + moments * (each + 3e-7 * options)


def shortlist_screening(limits: int, routes: int, variables: int) -> float:
    """Ranking every work on offer against the binding limits."""
    return 4e-9 * limits * (routes + variables)


def shortlist_step(each: float, states: int) -> float:
    """A typical step with a shortlist, which solves and linearises half of the states that it has room for."""
    return 3e-3 + each * states / 2


# The search's own work. Each is a fixed overhead of Python calls plus the time of the compiled loops.

SEARCH_STEP = 5e-5
"""One call of an algorithm's step."""
OPERATOR_CHOICE = 1e-5
"""Choosing the next operator of `auto`. It also keeps the time of a turn above zero."""


def period_sensitivities(solving: float, moments: int, links: int) -> float:
    """Solving a design's periods with all their moments, and linearising some of those."""
    return 2e-3 + solving + moments * (6e-4 + 1e-6 * links)


def beam_step(runs: int, each_iteration: float) -> float:
    """Taking some partial schedules one step further, and choosing among them."""
    return 3e-4 + (runs + 16) * (5e-7 + ITERATIONS_A_START * each_iteration)


def period_moves(schedules: int, settings: int, pipes: int, effects: int) -> float:
    """One batch of moves of each family, with the operator's own work. `effects` are those of all works on pipes."""
    return 1e-3 + 4e-6 * schedules + 1e-4 * settings + pipes * (2e-4 + 1e-9 * effects) + 4e-9 * effects


def annealing_moves(candidates: int, variables: int) -> float:
    return candidates * (6e-7 + 3e-10 * variables)


def pareto_moves(candidates: int, variables: int) -> float:
    return 5e-5 + candidates * (4e-7 + 2e-10 * variables)


def subtree_exchanges(count: int) -> float:
    return 5e-5 + 5e-6 * count


def generation(cells: int) -> float:
    """Of the genetic operator; `cells` is designs times variables."""
    return 1e-3 + 1e-7 * cells


def regression(samples: int, features: int) -> float:
    return 2e-3 + 2e-10 * (samples * features) * min(samples, features)


def surrogate_tables(effects: int) -> float:
    return 3e-4 + 4e-9 * effects


def surrogate_annealing(moves: int, uniformity: bool, sums: int, limits: int) -> float:
    """`sums` is the number of moves whose effects on all the limits had to be added up."""
    return 1e-4 + moves * (1e-7 if uniformity else 4e-8) + sums * (3e-8 + 3e-10 * limits)


def covering(sums: int, limits: int) -> float:
    return 3e-4 + sums * (3e-9 + 1.2e-10 * limits)


def graph_search(edges: int) -> float:
    return 2e-4 + 2e-8 * edges


def cmaes_generation(cells: int, variables: int, diagonal: bool) -> float:
    return 3e-4 + 3e-8 * cells + (0 if diagonal else 1e-7 * variables**2 + 3e-10 * variables**3)


def mocmaes_generation(cells: int, covariances: int) -> float:
    return 6e-4 + 5e-8 * cells + 1e-8 * covariances


def hypervolume_selection(designs: int) -> float:
    return 5e-7 * designs**2


def nsga2_generation(designs: int, cells: int) -> float:
    return 4e-4 + 1e-6 * designs + 5e-9 * cells


def ranking(designs: int, outcomes: int) -> float:
    """Comparing every two designs scenario by scenario."""
    return designs**2 * (2e-9 + 1e-10 * outcomes)


def published_annealing_moves(cells: int) -> float:
    return 5e-5 + 2e-9 * cells


def domination(cells: int, candidates: int) -> float:
    return 3e-9 * cells * candidates


def clustering(designs: int, clusters: int) -> float:
    return 1e-3 + 3e-8 * designs * clusters


SPLITTING = 4e-4
"""Splitting a batch's scores by decision point."""


def plan_merging(pairs: int, variables: int) -> float:
    """Comparing pairs of plans subtree by subtree."""
    return 2e-5 + pairs * (5e-8 + 1e-9 * variables)


def tree_moves(chains: int, variables: int) -> float:
    return 2e-4 + chains * (5e-6 + 2e-8 * variables)
