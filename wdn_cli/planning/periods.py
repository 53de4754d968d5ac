"""The periods of the day in which a trigger level or a valve's setting may differ."""

import numpy as np

from wdn_cli.case.units import parse_quantity
from wdn_cli.hydraulics.network import Network
from wdn_cli.planning.resolver import CaseResolver, Path
from wdn_cli.planning.tariff_changes import tariff_changes

DAY = 86400
_MOST_PERIODS = 48
_TARIFF = "tariff"


def read_periods(resolver: CaseResolver, written: tuple[str, ...], link: int, path: Path) -> list[int]:
    """The seconds of the clock at which they begin, ascending. Without any, the whole day is one."""
    if [text.lower() for text in written] == [_TARIFF]:
        seconds = _tariff_changes(resolver, link)
        if len(seconds) < 2:
            resolver.fault(path, "the price of energy is the same all day; give economics.tariff, or times of day here")
    else:
        seconds = [_second(resolver, text) for text in written]
        if min(seconds, default=0) < 0 or len(set(seconds)) < len(seconds) or len(seconds) == 1:
            remedy = 'two or more different times from 00:00 to 23:59, such as ["07:00", "22:00"]'
            resolver.fault(path, f'write "{_TARIFF}", or {remedy}')
            return [0]
    if len(seconds) > _MOST_PERIODS:
        resolver.fault(path, f"this gives {len(seconds)} periods; give at most {_MOST_PERIODS} times of day")
        return [0]
    return sorted(seconds) or [0]


def setting_name(stem: str, second: int, periods: list[int]) -> str:
    """The `setting` of a row in designs.csv, such as `start` or `start:07:00`."""
    return f"{stem}:{second // 3600:02}:{second // 60 % 60:02}" if len(periods) > 1 else stem


def from_when(setting: str) -> str:
    """The words for the period of such a `setting`, which are empty if it holds all day."""
    clock = setting.partition(":")[2]
    return f" from {clock}" if clock else ""


def _second(resolver: CaseResolver, text: str) -> int:
    """-1 unless it is a whole minute of the day."""
    try:
        second = round(resolver.si(parse_quantity(text, "time")))
    except ValueError:
        return -1
    return second if 0 <= second < DAY and second % 60 == 0 else -1


def _tariff_changes(resolver: CaseResolver, link: int) -> list[int]:
    """The times at which the price changes on any day."""
    economics, faults = resolver.spec.economics, len(resolver.faults)
    if not economics.tariff:
        return _pattern_changes(resolver.network, link) if economics.energy_price is None else []
    prices = sorted(tariff_changes(resolver)[0].items())
    del resolver.faults[faults:]  # They are told when the tariff itself is read.
    return list({int(second) % DAY // 60 * 60 for n, (second, price) in enumerate(prices) if price != prices[n - 1][1]})


def _pattern_changes(network: Network, link: int) -> list[int]:
    """By the link's own price pattern if it is a pump, and otherwise by those of all pumps."""
    times, seconds = network.times, set[int]()
    for pump in [network.pumps[link]] if link in network.pumps else network.pumps.values():
        prices = network.patterns[pump.price_pattern]
        changes = np.flatnonzero(prices != np.roll(prices, 1)) * times.pattern_step
        for repeat in range(0, DAY, len(prices) * times.pattern_step):
            seconds.update(((changes + repeat + times.clock - times.pattern_start) % DAY // 60 * 60).tolist())
    return list(seconds)
