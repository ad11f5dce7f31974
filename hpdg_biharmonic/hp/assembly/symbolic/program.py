"""Evaluates scalar graphs on arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from hpdg_biharmonic.hp.assembly.symbolic.graph import OPERATIONS, Leaf, Node, in_order


class Program:
    """A straight list of NumPy calls, which lets go of each array after its last use.

    Attributes:
        leaves: The inputs.
        width: The most arrays that are alive at once.
    """

    def __init__(self, outputs: Sequence[Node]) -> None:
        nodes = in_order(outputs)
        inputs = [node for node in nodes if node.operation == "leaf"]
        numbers = [node for node in nodes if node.operation == "number"]
        self.leaves: list[Leaf] = [node.value for node in inputs]
        self._numbers = [node.value for node in numbers]
        slots = {node: slot for slot, node in enumerate(inputs + numbers)}
        last_user = {operand: node for node in nodes for operand in node.operands}
        kept, free = set(outputs), []
        self.width = len(slots)
        self._steps: list[Any] = []
        for node in nodes:
            if not node.operands:
                continue
            free += [slots[a] for a in set(node.operands) - kept if last_user[a] is node]
            if not free:
                free.append(self.width)
                self.width += 1
            slots[node] = free.pop()
            sources = [slots[operand] for operand in node.operands]
            padding = [None] * (3 - len(sources))
            self._steps.append((OPERATIONS[node.operation], slots[node], *sources, *padding))
        self._outputs, self.num_outputs = [slots[node] for node in outputs], len(outputs)

    def __call__(self, value_of: Callable[[Leaf], Any]) -> list[Any]:
        """The outputs, as numbers or as arrays that broadcast against each other."""
        slots: list[Any] = [*map(value_of, self.leaves), *self._numbers]
        slots += [None] * (self.width - len(slots))
        # A conditional evaluates both branches, so only a NaN in a result is an error.
        with np.errstate(all="ignore"):
            for function, target, a, b, c in self._steps:
                if b is None:
                    slots[target] = function(slots[a])
                elif c is None:
                    slots[target] = function(slots[a], slots[b])
                else:
                    slots[target] = function(slots[a], slots[b], slots[c])
        return [slots[slot] for slot in self._outputs]
