"""One kind of decision that has a second form, with a module of its own."""

_CHANCE = 0.4


class Variants:
    """Passes each call to the module `other` if the decision has this key, and otherwise to `usual`."""

    def __init__(self, usual, key, other):
        self.usual, self.key, self.other = usual, key, other

    def _of(self, decision):
        return self.other if self.key in decision else self.usual

    def draw(self, network, case):
        return (network.chance(_CHANCE) and self.other.draw(network, case)) or self.usual.draw(network, case)

    def choose(self, rng, study, decision):
        return self._of(decision).choose(rng, study, decision)

    def as_is(self, study, decision):
        return self._of(decision).as_is(study, decision)

    def apply(self, state, decision, rows):
        self._of(decision).apply(state, decision, rows)

    def cost(self, study, branch, decision, rows):
        return self._of(decision).cost(study, branch, decision, rows)
