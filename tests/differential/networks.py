"""Draws a small network as the text of an EPANET file."""

from collections import defaultdict

from tests.differential.controls import draw_controls, draw_rules, draw_statuses
from tests.differential.units import FLOWS, PRESSURES, rounded, units_of

HOUR = 3600


class DrawnNetwork:
    """The text, and the ids that a case is drawn from. Sizes are drawn in SI and written in the file's units."""

    def __init__(self, rng):
        self.rng, self.sections = rng, defaultdict(list)
        self.richness = rng.choice([0, 0.6, 1, 1, 1.4])
        """Scales the chance of valves, outflows and controls on pressure, so that some networks have none."""
        self.junctions, self.consumers, self.reservoirs, self.tanks, self.area = [], [], [], [], []
        self.pipes, self.check_valves, self.pumps, self.valves, self.area_pipes = [], [], [], {}, []
        self.spare = []
        """Links that may close without cutting a node off."""
        self.diameters = {}
        self._options()
        self._times()
        self._layout()
        self._outflows()
        self._energy()
        draw_statuses(self)
        draw_controls(self)
        draw_rules(self)

    def text(self):
        return "".join(f"[{name}]\n" + "".join(f"{line}\n" for line in self.sections[name]) for name in self._order())

    def _order(self):
        first = ["JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"]
        return first + sorted(set(self.sections) - set(first))

    def add(self, section, *words):
        self.sections[section].append(" ".join(f"{w:.5g}" if isinstance(w, float) else str(w) for w in words).strip())

    def chance(self, probability):
        return self.rng.random() < probability

    def has(self, probability):
        return self.chance(probability * self.richness)

    def draw(self, quantity, low, high):
        """Between two values in m, mm or L/s."""
        return rounded(self.rng.uniform(low, high) * getattr(self.units, quantity))

    def roughness(self):
        low, high = {"H-W": (90, 140), "D-W": (0.05, 1.5), "C-M": (0.01, 0.015)}[self.formula]
        return rounded(self.rng.uniform(low, high))

    def _options(self):
        rng = self.rng
        flow = rng.choice(["LPS", "GPM", rng.choice(list(FLOWS))])
        pressure = "METERS" if units_of(flow, "PSI").metric else "PSI"
        self.add("OPTIONS", "UNITS", flow)
        if self.chance(0.2):
            pressure = rng.choice(list(PRESSURES))
            self.add("OPTIONS", "PRESSURE", pressure)
        self.units, self.formula = units_of(flow, pressure), rng.choice(["H-W", "H-W", "D-W", "C-M"])
        self.add("OPTIONS", "HEADLOSS", self.formula)
        self.add("OPTIONS", "ACCURACY", rng.choice([1e-5, 1e-5, 1e-4]))
        for name, low, high in (("DEMAND MULTIPLIER", 0.6, 1.4), ("SPECIFIC GRAVITY", 0.95, 1.1), ("VISCOSITY", 1, 2)):
            if self.chance(0.2):
                self.add("OPTIONS", name, rng.uniform(low, high))
        self.pressure_driven = self.chance(0.2)
        if self.pressure_driven:
            self.add("OPTIONS", "DEMAND MODEL PDA")
            self.add("OPTIONS", "MINIMUM PRESSURE", self.draw("pressure", 0, 10))
            self.add("OPTIONS", "REQUIRED PRESSURE", self.draw("pressure", 25, 55))
            self.add("OPTIONS", "PRESSURE EXPONENT", rng.choice([0.5, 0.5, 0.7]))

    def _times(self):
        rng = self.rng
        self.step = rng.choice([HOUR // 2, HOUR, HOUR, 2 * HOUR])
        self.duration = self.step * rng.choice([0, 0, 6, 12]) * bool(self.richness)
        times = {"DURATION": self.duration, "HYDRAULIC TIMESTEP": self.step, "REPORT TIMESTEP": self.step}
        times["PATTERN TIMESTEP"] = self.step * rng.choice([1, 1, 2, 3])
        times["PATTERN START"] = self.step * rng.choice([0, 0, 1, 5])
        times["START CLOCKTIME"] = rng.choice([0, 0, 6 * HOUR, 27 * HOUR // 2, 22 * HOUR])
        times |= {"RULE TIMESTEP": rng.choice([300, 900])} if self.chance(0.5) else {}
        for name, seconds in times.items():
            self.add("TIMES", name, f"{seconds // HOUR}:{seconds // 60 % 60:02}")
        # A pattern named 1 is the default for demands that name none.
        self.patterns = [self._pattern(name, 0.4, 1.6) for name in (rng.choice(["1", "day"]), "works")]
        if self.chance(0.15):
            self.add("OPTIONS", "PATTERN", "works")

    def _pattern(self, name, low, high, zeros=0.0):
        count = self.rng.choice([3, 5, 8, 12, 24])
        self.add("PATTERNS", name, *(0 if self.chance(zeros) else self.rng.uniform(low, high) for _ in range(count)))
        return name

    def _curve(self, name, points, x, y):
        for first, second in points:
            self.add("CURVES", name, float(first * x), float(second * y))
        return name

    def _layout(self):
        rng, prefix = self.rng, self.rng.choice(["J", ""])
        names = self.junctions = [f"{prefix}{n + 1}" for n in range(rng.randint(4, 7))]
        self.consumers = names[1:4] + [name for name in names[4:] if self.chance(0.6)]
        self._free = set(names)
        """EPANET refuses some pairs of valves that share a node."""
        for place, name in enumerate(names[1:], 1):
            self._join(rng.choice(names[max(place - 3, 0) : place]), name)
        for _ in range(rng.randint(1, 3)):
            self.spare.append(self._join(*sorted(rng.sample(names, 2))))
        if self.chance(0.6):
            self._reservoir("R1", 0, 8)
            pumps = [self._pump("R1", names[0], 55, 70) for _ in range(rng.choice([1, 1, 2]))]
        else:
            self._reservoir("R1", 55, 75)
            pumps = []
            self._pipe("R1", names[0])
        if self.chance(0.3):
            self._reservoir("R2", 50, 65)
            self.spare.append(self._pipe("R2", rng.choice(names)))
        for number in range(rng.choice([0, 1, 1, 1, 2] if pumps else [0, 0, 1])):
            self._tank(f"T{number + 1}")
        self.spare += pumps if len(pumps) > 1 or self.tanks or len(self.reservoirs) > 1 else []
        if self.chance(0.3):
            self.area = ["A1", "A2"]
            ends = [(rng.choice(names), "A1"), ("A1", "A2"), ("A2", rng.choice(names))][: rng.choice([2, 3])]
            self.area_pipes = [self._pipe(*pair) for pair in ends]
            self.pipes = self.pipes[: -len(ends)]
        for name in names + self.area:
            self._junction(name, name in self.consumers + self.area)

    def _junction(self, name, consumes):
        rng, patterns = self.rng, ["", *self.patterns]
        self.add(
            "JUNCTIONS", name, self.draw("length", 0, 25), self.draw("flow", 1, 8) * consumes, rng.choice(patterns)
        )
        if consumes and self.chance(0.25):
            for _ in range(rng.randint(1, 3)):
                self.add("DEMANDS", name, self.draw("flow", 0.5, 4), rng.choice(patterns), ";category")
        elif not consumes and self.chance(0.1):
            self.add("DEMANDS", name, -self.draw("flow", 0.2, 1))

    def _reservoir(self, name, low, high):
        pattern = self._pattern(f"{name}-head", 0.93, 1.07) if self.chance(0.2) else ""
        self.add("RESERVOIRS", name, self.draw("length", low, high), pattern)
        self.reservoirs.append(name)

    def _tank(self, name):
        length, more = self.units.length, [0]
        if self.chance(0.3):
            more.append(self._curve(f"{name}-volume", [(0, 0), (2, 300), (5, 1200), (9, 1900)], length, length**3))
        if self.chance(0.15):
            more = [0, more[-1] or "*", "YES"]
        sizes = ((50, 58), (2.5, 5), (0, 1), (6, 8), (12, 25))
        self.add("TANKS", name, *(self.draw("length", *size) for size in sizes), *more)
        self.tanks.append(name)
        self.spare.append(self._pipe(*self.rng.sample([name, self.rng.choice(self.junctions[1:])], 2)))

    def _join(self, start, end):
        if self.has(0.15) and {start, end} <= self._free:
            self._free -= {start, end}
            return self._valve(start, end)
        return self._pump(start, end, 5, 15) if self.chance(0.03) else self._pipe(start, end, self.chance(0.1))

    def _pipe(self, start, end, check_valve=False):
        name = str(len(self.sections["PIPES"]) + 1)
        self.diameters[name] = rounded(self.rng.choice([150, 200, 250, 300]) * self.units.diameter)
        sizes = (self.draw("length", 200, 1200), self.diameters[name], self.roughness(), self.rng.choice([0, 0, 4]))
        self.add("PIPES", name, start, end, *sizes, "CV" if check_valve else "Open")
        self.pipes.append(name)
        self.check_valves += [name] * check_valve
        return name

    def _pump(self, start, end, low, high):
        rng, name = self.rng, f"PU{len(self.pumps) + 1}"
        flow, head = rng.uniform(25, 50), rng.uniform(low, high)
        shapes = [[(1, 1)], [(0, 1.3), (1, 1), (1.8, 0.4)], [(0, 1.35), (0.5, 1.25), (1, 1), (1.3, 0.75), (1.6, 0.4)]]
        if self.chance(0.15):
            words = ["POWER", flow * head / 102 * (1 if self.units.metric else 1.341)]
        else:
            scales = (flow * self.units.flow, head * self.units.length)
            words = ["HEAD", self._curve(f"{name}-head", rng.choice(shapes), *scales)]
        if self.chance(0.2):
            words += ["SPEED", rng.uniform(0.9, 1.15)]
        if self.chance(0.2):
            words += ["PATTERN", self._pattern(f"{name}-speed", 0.85, 1.15, rng.choice([0, 0.15]))]
        self.add("PUMPS", name, start, end, *words)
        self.pumps.append(name)
        return name

    def _valve(self, start, end):
        name, kind = f"V{len(self.valves) + 1}", self.rng.choice(["PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV"])
        self.valves[name] = kind
        words = [self.valve_setting(name), self.rng.choice([0, 2]) + 3 * (kind == "PCV")]
        if kind == "GPV":
            words[0] = self._curve(f"{name}-loss", [(0, 0), (10, 1), (60, 12)], self.units.flow, self.units.length)
        if kind == "PCV" and self.chance(0.5):
            words.append(self._curve(f"{name}-opening", [(0, 0), (50, 30), (100, 100)], 1, 1))
        self.add("VALVES", name, start, end, self.draw("diameter", 150, 250), kind, *words)
        return name

    def valve_setting(self, name):
        ranges = {"PRV": ("pressure", 25, 50), "PSV": ("pressure", 15, 35), "PBV": ("pressure", 1, 6)}
        ranges["FCV"] = ("flow", 8, 50)
        kind = self.valves[name]
        return self.draw(*ranges[kind]) if kind in ranges else rounded(self.rng.uniform(20, 90))

    def _outflows(self):
        rng = self.rng
        if self.has(0.3):
            exponent = rng.choice([0.5, 0.5, 0.8, 1.1])
            self.add("OPTIONS", "EMITTER EXPONENT", exponent)
            pressure = 40 if self.units.metric else 57
            for name in rng.sample(self.junctions + self.area, 2):
                self.add("EMITTERS", name, self.draw("flow", 0.3, 3) / pressure**exponent)
            if self.chance(0.3):
                self.add("OPTIONS", "BACKFLOW ALLOWED NO")
        if self.has(0.3):
            for name in rng.sample(self.pipes + self.area_pipes, 2):
                area, expansion = rng.uniform(1, 6) / self.units.length, rng.uniform(0.01, 0.1) / self.units.length
                self.add("LEAKAGE", name, *rng.choice([(area, 0), (0, expansion), (area, expansion)]))

    def _energy(self):
        rng = self.rng
        self.add("ENERGY", "GLOBAL PRICE", rng.uniform(0.05, 0.3))
        self.add("ENERGY", "GLOBAL EFFIC", rng.uniform(60, 85))
        if self.chance(0.4):
            self.add("ENERGY", "GLOBAL PATTERN", self._pattern("price", 0.3, 2))
        for name in self.pumps:
            if self.chance(0.3):
                curve = self._curve(f"{name}-eff", [(5, 35), (35, 80), (80, 55)], self.units.flow, 1)
                self.add("ENERGY", "PUMP", name, "EFFIC", curve)
            if self.chance(0.2):
                self.add("ENERGY", "PUMP", name, "PRICE", rng.uniform(0.05, 0.3))
            if self.chance(0.2):
                self.add("ENERGY", "PUMP", name, "PATTERN", self._pattern(f"{name}-price", 0.3, 2))
