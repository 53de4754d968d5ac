"""What a case changes in its network file before anything is decided: leaks, and the efficiency of the pumps."""

from wdn_cli.hydraulics.inp.file import InpFile
from wdn_cli.hydraulics.network import Network
from wdn_cli.hydraulics.network_reader import read_network
from wdn_cli.planning.resolver import CaseResolver


def changed_network(resolver: CaseResolver) -> Network:
    """The changes are edits of the file's text, so exported and replanned networks have them too."""
    spec, network = resolver.spec, resolver.network
    if resolver.blind or not (spec.leakage or spec.economics.pump_efficiency):
        return network
    file = network.file.copy()
    if efficiency := spec.economics.pump_efficiency:
        # The keyword is the last word but one, both for a pump and for the global value.
        file.remove("ENERGY", lambda words: len(words) > 2 and words[-2].upper().startswith("EFFI"))
        file.add("ENERGY", "GLOBAL EFFICIENCY", round(100 * efficiency, 10))
    _add_leaks(resolver, file)
    return read_network(file, network.nodes, network.links)


def _add_leaks(resolver: CaseResolver, file: InpFile) -> None:
    network, exponents = resolver.network, set()
    for place, leak in enumerate(resolver.spec.leakage):
        path, values = ("leakage", place), [leak.area, leak.expansion]
        if leak.pipes:
            section, names = (
                "LEAKAGE",
                [network.links[k] for k in resolver.select("pipe", leak.pipes, (*path, "pipes"))],
            )
        else:
            assert leak.nodes and leak.coefficient is not None
            section, values = "EMITTERS", [leak.coefficient]
            names = [network.nodes[node] for node in resolver.select("junction", leak.nodes, (*path, "nodes"))]
        _replace_rows(file, section, names, values)
        if leak.exponent:
            exponents.add(leak.exponent)
            file.set_option("OPTIONS", "EMITTER EXPONENT", leak.exponent)
            if len(exponents) > 1:
                resolver.fault((*path, "exponent"), "EPANET has one exponent for all emitters; give the same one")


def _replace_rows(file: InpFile, section: str, names: list[str], values: list[float]) -> None:
    replaced = set(names)
    file.remove(section, lambda words: words[0] in replaced)
    for name in names:
        file.add(section, name, *values)
