"""A small town with one of everything, and a slow, obvious way to score any design of it.

`Plain` knows nothing of the product's model. It reads the rows of designs.csv and the keys of the case, and writes
one ordinary network for each branch and condition.
"""

import copy
import math

import numpy as np

from tests.planning.oracle import epanet_run, random_designs

DAY = [0.6, 0.5, 0.9, 1.4, 1.2, 1.0, 1.3, 0.8]
PRICES = [0.5, 0.5, 1, 2, 2, 1, 2, 1]
TOWN = {
    "JUNCTIONS": {
        "S": [10, 0], "A": [20, 5, "day"], "B": [25, 8, "day"], "C": [22, 6, "day"], "D": [18, 4],
        "V": [18, 0], "E": [5, 3, "day"], "F": [24, 4, "day"], "G": [26, 2, "day"],
    },
    "RESERVOIRS": {"R": [12]},
    "TANKS": {"T": [60, 3, 0.5, 6, 20, 0]},
    "PIPES": {
        "SA": ["S", "A", 500, 250, 110, 2, "Open"], "AB": ["A", "B", 600, 200, 100, 0, "Open"],
        "BC": ["B", "C", 500, 150, 90, 0, "Open"], "AD": ["A", "D", 700, 150, 100, 5, "Open"],
        "DC": ["D", "C", 400, 150, 100, 0, "CV"], "BT": ["B", "T", 300, 200, 120, 0, "Open"],
        "DV": ["D", "V", 100, 100, 100, 0, "Open"], "AC": ["A", "C", 900, 150, 100, 0, "Open"],
        "CF": ["C", "F", 400, 150, 130, 1, "Open"], "BF": ["B", "F", 450, 150, 130, 0, "Open"],
        "FG": ["F", "G", 300, 150, 130, 0, "Open"],
    },
    "PUMPS": {"P": ["R", "S", "HEAD", "curve"]},
    "VALVES": {"PRV": ["V", "E", 100, "PRV", 30, 0]},
    "PATTERNS": {"day": DAY, "prices": PRICES},
    "CURVES": ["curve 45 58", "share 10 50", "share 40 80", "share 80 60"],
    "CONTROLS": ["LINK P CLOSED IF NODE T ABOVE 3.6", "LINK P OPEN IF NODE T BELOW 2.8"],
    "RULES": [
        "RULE night", "IF SYSTEM CLOCKTIME >= 8 PM", "THEN PIPE AC STATUS IS CLOSED", "ELSE PIPE AC STATUS IS OPEN",
    ],
    "ENERGY": ["GLOBAL PRICE 0.1", "GLOBAL PATTERN prices", "PUMP P EFFIC share"],
    "TIMES": ["Duration 24", "Hydraulic Timestep 1:00", "Pattern Timestep 3:00", "Start ClockTime 2:00"],
    "OPTIONS": ["Units LPS", "Accuracy 0.00001", "Trials 200", "Demand Multiplier 1.1"],
}  # fmt: skip
PIPES = [
    {"diameter": 100, "cost": 40, "carbon": 0.3, "roughness": 135, "lining": 12},
    {"diameter": 150, "cost": 55, "carbon": 0.4, "roughness": 135, "lining": 15},
    {"diameter": 200, "cost": 80, "carbon": 0.6, "roughness": 140, "lining": 19},
]
TANKS = [{"volume": 1500, "cost": 90_000, "carbon": 100}, {"volume": 2500, "cost": 130_000, "carbon": 150}]
PUMP = {"kind": "pump", "pumps": ["P"], "cost": "900 * flow**0.7 * head**0.4", "lifetime": 10}
DECISIONS = {
    "size": {"kind": "size", "pipes": ["CF", "FG", "DC"], "catalogue": PIPES, "groups": [["CF", "FG"]]},
    "optional": {"kind": "size", "pipes": ["BF", "AC"], "catalogue": PIPES, "optional": True},
    "parallel": {"kind": "parallel", "pipes": ["SA", "DC", "AC", "CF"], "catalogue": PIPES, "cost_factor": 1.2},
    "rehabilitate": {"kind": "rehabilitate", "pipes": ["AB", "BC", "AD"], "catalogue": PIPES, "lined_roughness": 125},
    "duty": PUMP | {"flow": [30, 40], "head": [54, 58], "units": [1, 2]},
    "lift": PUMP | {"lift": [52, 53, 54], "efficiency": 0.7},
    "schedule": {"kind": "schedule", "pumps": ["P"], "step": "3 h"},
    "tank": {
        "kind": "tank", "sites": ["D", "F"], "catalogue": TANKS, "elevation": [59, 60], "height": 8, "min_level": 0.5,
        "initial_level": [3, 4], "riser": {"length": 50, "catalogue": PIPES},
    },
}  # fmt: skip
FUTURE = {
    "stages": [10, 10],
    "areas": {"near": {"nodes": ["F"], "stage": 2}, "far": {"nodes": ["G"]}},
    "tree": [
        {"name": "boom", "probability": 0.3, "develop": ["far"], "demand": {"factor": 1.2, "nodes": ["B", "G"]}},
        {"name": "calm", "probability": 0.7},
    ],
    "growth": {"percent": [0, 1], "probabilities": [0.4, 0.6]},
    "ageing": {"per_year": -0.5, "limit": 85},
}
CONDITIONS = [
    {"name": "day", "duration": 24, "hours": 22},
    {"name": "peak", "multiplier": 1.5, "start": 9, "hours": 2, "tanks": "full"},
    {"name": "fire", "fire": {"C": 15, "G": 5}, "start": 17, "duration": 2, "tanks": "low", "closed": ["P"]},
    {"name": "burst", "closed": ["DC", "AC"]},
]
LIMITS = {"min_pressure": 5, "desired_pressure": 38, "tank_reserve": 2.7}
ECONOMICS = {"discount_rate": 0.05, "grid_emissions": 0.0005, "carbon_price": 20}


def busy_designs(study, count, seed):
    """Random, but with enough pumping to keep the tanks from running dry."""
    designs = random_designs(study, count, seed)
    hours = [index for index, variable in enumerate(study.variables) if variable.decision == "schedule"]
    designs[:, hours[::2]] = np.maximum(designs[:, hours[::2]], 1)
    return designs


def pipe_row(diameter):
    return next(row for row in PIPES if row["diameter"] == diameter)


class Plain:
    """One branch of one design, for a case made of the parts above. `steps` are the parts of the branch's id."""

    def __init__(self, keys, rows, steps, stage):
        self.keys, self.steps, self.stage, self.future = keys, steps, stage, keys.get("future", {})
        known = {1: "root", 2: "/".join(steps[:-1])}
        self.rows = [row for row in rows if row.stage <= stage and row.branch in ("", known[row.stage])]
        self.kinds = [name for name, decision in DECISIONS.items() if decision in keys["decisions"]]
        self.absent = set() if not self.future else {"F", "G"} if stage == 1 else set() if "boom" in steps else {"G"}
        self.spent = self.carbon = 0.0
        self.net = copy.deepcopy(TOWN)
        self._pipes()
        self._pumps()

    def given(self, decision, element, setting):
        """The latest such value."""
        found = [
            row.value for row in self.rows if (row.decision, row.element, row.setting) == (decision, element, setting)
        ]
        return found[-1] if found else None

    def _pay(self, row, cost, carbon):
        if row.stage == self.stage:
            self.spent, self.carbon = self.spent + cost, self.carbon + carbon

    def _pipes(self):
        pipes = self.net["PIPES"]
        laid = {name: 2 if self.future and {"F", "G"} & set(pipe[:2]) else 1 for name, pipe in pipes.items()}
        for name, pipe in TOWN["PIPES"].items():
            optional = "optional" in self.kinds and name in ("BF", "AC")
            if self.absent & set(pipe[:2]) or (optional and not self.given("size", name, "")):
                del pipes[name]
        for row in sorted(self.rows, key=lambda row: (row.stage, row.decision == "parallel")):
            if row.decision == "tank" and row.setting == "volume":
                self._tank(row, laid)
            elif row.setting == "line":
                pipes[row.element][4], laid[row.element] = 125, row.stage
                self._pay(row, pipes[row.element][2] * pipe_row(pipes[row.element][3])["lining"], 0)
            elif row.decision in ("size", "parallel", "rehabilitate") and row.element in pipes:
                beside = sum(name.startswith(row.element) for name in pipes)
                name = row.element + "+" * beside * (row.decision == "parallel" or row.setting == "duplicate")
                new, old = pipe_row(row.value), pipes[row.element]
                pipes[name], laid[name] = [*old[:3], row.value, new["roughness"], *old[5:]], row.stage
                self._pay(
                    row, old[2] * new["cost"] * 1.2 ** (beside * (row.decision == "parallel")), old[2] * new["carbon"]
                )
        for name, pipe in pipes.items() if self.future else ():
            pipe[4] = max(pipe[4] - 5 * (self.stage - laid[name] + 1), 85)

    def _tank(self, row, laid):
        floor, level, riser = (self.given("tank", row.element, s) for s in ("elevation", "initial_level", "riser"))
        name, tank = f"T{row.element}", next(tank for tank in TANKS if tank["volume"] == row.value)
        self.net["TANKS"][name] = [floor, level, 0.5, 8, math.sqrt(row.value / 8 / math.pi) * 2, 0]
        self.net["PIPES"][name] = [row.element, name, 50, riser, pipe_row(riser)["roughness"], 0, "Open"]
        laid[name] = row.stage
        self._pay(row, tank["cost"] + 50 * pipe_row(riser)["cost"], tank["carbon"] + 50 * pipe_row(riser)["carbon"])

    def _pumps(self):
        if "duty" in self.kinds:
            flow, head, units = (self.given("pump", "P", setting) for setting in ("flow", "head", "units"))
            self.net["CURVES"][0] = f"curve {flow} {head}"
            self.net["PUMPS"] |= {"P+": self.net["PUMPS"]["P"]} if units == 2 else {}
            self.net["ENERGY"] += ["PUMP P+ EFFIC share"] * (units == 2)
            self.spent += units * 900 * flow**0.7 * head**0.4

    def network(self, condition):
        net, closed, start = copy.deepcopy(self.net), condition.get("closed", []), condition.get("start", 0)
        growth = 1.01 ** (10 * self.steps.count("g2")), 1.01 ** (10 * (self.steps[-1:] == ["g2"]))
        net["DEMANDS"] = []
        for name, (elevation, demand, *pattern) in TOWN["JUNCTIONS"].items():
            demand *= growth[name in "FG"] * condition.get("multiplier", 1)
            demand *= 1.2 if "boom" in self.steps and name in "BG" else 1
            net["JUNCTIONS"][name] = [elevation]
            net["DEMANDS"] += [
                f"{name} {demand} {''.join(pattern)}",
                f"{name} {condition.get('fire', {}).get(name, 0) / 1.1}",
            ]
            if name in self.absent:
                del net["JUNCTIONS"][name], net["DEMANDS"][-2:]
        for tank in net["TANKS"].values():
            tank[1] = {"low": 2.7, "full": tank[3], None: tank[1]}[condition.get("tanks")]
        for name in closed:
            net["PIPES"].pop(name, None), net["PUMPS"].pop(name, None)
        net["ENERGY"] = [
            line for line in net["ENERGY"] if not line.startswith("PUMP") or line.split()[1] in net["PUMPS"]
        ]
        net["CONTROLS"] = [line.replace(" P ", f" {pump} ") for pump in net["PUMPS"] for line in TOWN["CONTROLS"]]
        ruled = [name for name in net["PIPES"] if name.startswith("AC")]
        net["RULES"] = [line.replace("AC", name).replace("night", name) for name in ruled for line in TOWN["RULES"]]
        if "schedule" in self.kinds:
            net["CONTROLS"] = []
            running = [self.given("schedule", "P", f"{hour:02}:00") for hour in range(0, 24, 3)]
            for unit, pump in enumerate(net["PUMPS"] if condition.get("duration") else ()):
                net["PUMPS"][pump] = [*net["PUMPS"][pump], "PATTERN", pump]
                net["PATTERNS"][pump] = [int(count > unit) for count in running]
        if "lift" in self.kinds and net["PUMPS"]:
            # A constant lift from a reservoir is a higher reservoir behind a check valve.
            net["RESERVOIRS"]["R"] = [12 + self.given("pump", "P", f"lift:{condition['name']}")]
            net |= {"PUMPS": {}, "CONTROLS": [], "ENERGY": []}
            net["PIPES"]["P"] = ["R", "S", 0.01, 1000, 140, 0, "CV"]
        if "P" in closed and not net["PUMPS"]:
            del net["RESERVOIRS"]["R"]
        times = [f"Duration {condition.get('duration', 0)}", f"Pattern Start {start}", f"Start ClockTime {2 + start}"]
        net["TIMES"] += times
        return net

    def run(self, folder, condition):
        """The series, and at each of its times the pumps' kW, the price of a kWh and the pressure missing by node."""
        series = epanet_run(folder, net := self.network(condition))
        power = sum((series.power[pump] for pump in net["PUMPS"]), np.zeros(len(series.time)))
        if "P" in net["PIPES"]:
            power = 9.8023 * series.flow["P"] / 1000 * (net["RESERVOIRS"]["R"][0] - 12) / 0.7
        price = 0.1 * np.array(PRICES)[(series.time // 3600 + condition.get("start", 0)) // 3 % 8]
        missing = {name: max(38 - series.pressure[name].min(), 0) for name in net["JUNCTIONS"] if name not in "SV"}
        return series, power, price, missing
