"""The file's controls in a steady state, worked out before the solve.

Time and the tanks' levels are known in advance. Only a control on a junction's pressure needs the solution.
"""

from dataclasses import replace

import numpy as np

from wdn_cli.hydraulics.controls import Control, Controls, Setting, Trigger
from wdn_cli.hydraulics.later_start import DAY, settings_at
from wdn_cli.hydraulics.model import Model
from wdn_cli.hydraulics.parameters import Parameter, ParameterKind

_LEVEL_MARGIN = 1e-9
"""Metres, for the rounding of units."""


def _speed(setting: Setting) -> float:
    """Of a pump; a pipe is open if it is above zero."""
    return float(setting != "CLOSED") if isinstance(setting, str) else setting


class SteadyControls:
    """Turns a file's controls into link statuses. `model` has their effects in it, and `extend` makes its states."""

    def __init__(self, model: Model) -> None:
        self.given, self.network = model, model.network
        network, self.controls = model.network, Controls.read(model.network.file)
        self.start = model.find(ParameterKind.START)
        self.acting = [c for c in self.controls.simple if c.enabled and not self._on_pressure(c)]
        timed = self.controls.timed_links if self.start >= 0 else set()
        varying = timed | {control.link for control in self.acting if self._level_parameter(control) >= 0}
        self.links = sorted({network.link_index[name] for name in varying} - model.decided_pumps)
        """Those whose status depends on the state. Each gets a RUNS parameter after the model's own."""
        self._by_start: dict[float, np.ndarray] = {}
        self.model = self._decided()

    def _on_pressure(self, control: Control) -> bool:
        return bool(control.node and self.network.is_junction[self.network.node_index[control.node]])

    def _level_parameter(self, control: Control) -> int:
        return self.given.find(ParameterKind.TANK_LEVEL, self.network.node_index[control.node]) if control.node else -1

    def unknown(self) -> list[int]:
        """The links that a control on pressure may change. EPANET obeys such a control even if it is disabled."""
        network, links = self.model.network, set()
        for control in filter(self._on_pressure, self.controls.simple):
            link = network.link_index[control.link]
            pump, wanted = network.pumps.get(link), _speed(control.setting)
            changes = (
                pump.pattern or wanted != pump.speed * network.open[link]
                if pump
                else (wanted > 0) != network.open[link]
            )
            if changes or link in self.links:
                links.add(link)
        return sorted(links - self.given.decided_pumps)

    def _decided(self) -> Model:
        model, network = self.given, self.network
        speeds = {network.link_index[c.link]: _speed(c.setting) for c in self.acting if self._fires(c, 0)}
        speeds |= dict.fromkeys(model.decided_pumps, 1.0)
        is_open, pumps = network.open.copy(), dict(network.pumps)
        for link, speed in speeds.items():
            is_open[link] = speed > 0
            if link in pumps:
                pumps[link] = replace(pumps[link], speed=speed, pattern=0)
        added = {
            Parameter(ParameterKind.RUNS, link): len(model.parameters) + place for place, link in enumerate(self.links)
        }
        return replace(model, network=replace(network, open=is_open, pumps=pumps), parameters=model.parameters | added)

    def _fires(self, control: Control, start: int) -> bool:
        """With the tanks as the file has them."""
        network = self.network
        if control.trigger >= Trigger.TIMER:
            return control.level == (start if control.trigger == Trigger.TIMER else (network.times.clock + start) % DAY)
        tank = network.tanks.get(network.node_index[control.node])
        # EPANET compares volumes, which at a reservoir are equal at every level.
        return tank is None or bool(self._excess(control, tank.level) >= -_LEVEL_MARGIN)

    def _excess(self, control: Control, level: np.ndarray | float) -> np.ndarray | float:
        """The metres by which the level has passed the control's."""
        above = level - control.level * self.network.units.factor("length")
        return above if control.trigger == Trigger.ABOVE else -above

    def _before_controls(self, start: float) -> np.ndarray:
        """[link] the speeds that earlier actions and speed patterns give."""
        if start not in self._by_start:
            network, second = self.network, int(start) if 0 <= start < 1e9 else 0
            settings, speeds = settings_at(network, self.controls, second), []
            for link in self.links:
                pump = network.pumps.get(link)
                given = (pump.speed if pump else 1.0) * network.open[link]
                left = _speed(settings.get(network.links[link], given))
                speeds.append(network.factor(pump.pattern, second) if pump and pump.pattern else left)
            self._by_start[start] = np.array(speeds, dtype=float)
        return self._by_start[start]

    def extend(self, states: np.ndarray) -> np.ndarray:
        """A parameter is NaN where a tank is exactly at a control's level, so that EPANET's own rounding decides."""
        if not self.links:
            return states
        network, count = self.network, states.shape[1]
        result = np.empty((len(states), count + len(self.links)))
        result[:, :count] = states
        starts = states[:, self.start] if self.start >= 0 else np.zeros(len(states))
        for start in set(starts.tolist()):
            result[starts == start, count:] = self._before_controls(start)
        for control in self.acting:
            link = network.link_index[control.link]
            if link not in self.links:
                continue
            speeds = result[:, self.model.find(ParameterKind.RUNS, link)]
            if (parameter := self._level_parameter(control)) >= 0:
                node = network.node_index[control.node]
                level = states[:, parameter].clip(network.tanks[node].min_level, network.tanks[node].max_level)
                if (floor := self.given.find(ParameterKind.ELEVATION, node)) >= 0:
                    level = level + states[:, floor] - network.elevation[node]
                excess = np.asarray(self._excess(control, level))
                speeds[excess > 0] = _speed(control.setting)
                speeds[np.abs(excess) <= _LEVEL_MARGIN] = np.nan
            else:
                for start in set(starts[np.isfinite(starts)].tolist()):
                    if self._fires(control, int(start)):
                        speeds[starts == start] = _speed(control.setting)
        return result
