"""Finds the controls and rules that work together with a pump, and stay when a decision takes that pump over."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from wdn_cli.hydraulics.network import Network

_LINK_WORDS = ("LINK", "PIPE", "PUMP", "VALVE")


class _Control(NamedTuple):
    """A simple control or a rule."""

    acts_on: set[str]
    reads: set[str]
    """The links that its conditions test."""
    trigger: tuple[object, ...]
    """The same for two controls that act at the same level or time, or that are one rule."""


def linked_controls(network: Network, taken: Collection[int]) -> dict[str, list[str]]:
    """For each of the `taken` pumps, the other links whose controls or rules depend on how it runs.

    Those are links that switch when the pump does, that are switched by a rule that tests it, or that share a node
    with it, as a bypass does.
    """
    controls, found = [*_simple(network), *_rules(network)], {}
    names = {network.links[pump] for pump in taken}
    for pump in sorted(taken):
        name, ends = network.links[pump], set(network.ends[pump][network.is_junction[network.ends[pump]]].tolist())
        triggers = {control.trigger for control in controls if name in control.acts_on}
        linked = {
            link
            for control in controls
            for link in (control.acts_on - names) & network.link_index.keys()
            if name in control.reads
            or control.trigger in triggers
            or ends.intersection(network.ends[network.link_index[link]].tolist())
        }
        if linked:
            found[name] = sorted(linked, key=network.link_index.__getitem__)
    return found


def _simple(network: Network) -> Iterator[_Control]:
    for line in network.file.rows("CONTROLS"):
        if line.words[-1].upper() != "DISABLED":
            yield _Control({line.words[1]}, set(), tuple(map(_plain, line.words[3:])))


def _plain(word: str) -> float | str:
    try:
        return float(word)
    except ValueError:
        return word.upper()


def _rules(network: Network) -> list[_Control]:
    rules: list[_Control] = []
    acting = False
    for line in network.file.rows("RULES"):
        word = line.words[0].upper()
        acting = word in ("THEN", "ELSE") or (acting and word == "AND")
        if word == "RULE":
            rules.append(_Control(set(), set(), ("rule", line.words[1:])))
        elif word == "DISABLED":
            del rules[-1:]
        elif rules and len(line.words) > 2 and line.words[1].upper().startswith(_LINK_WORDS):
            (rules[-1].acts_on if acting else rules[-1].reads).add(line.words[2])
    return rules
