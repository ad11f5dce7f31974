"""The effectivity against the degree, on the L-shape of 12 squares."""

import numpy as np
from common import options, panels, save, say

import hpdg_biharmonic as hb

arguments = options(__doc__)
problem, degrees = hb.benchmarks.lshape(), np.arange(2, 11 if arguments.short else 21)
solutions = (hb.solve(problem, degree) for degree in degrees)
ratios = np.array([hb.estimate(each).total / each.errors().dg for each in solutions])
power, constant = np.polyfit(np.log(degrees[6:]), np.log(ratios[6:]), 1)
say(f"effectivity {ratios[0]:.2f} to {ratios[-1]:.2f}; from p = 8 it grows like p^{power:.2f}")

figure, ax = panels(1, 1)
ax.loglog(degrees, ratios, "o-", label="effectivity")
ax.loglog(
    degrees[4:], 1.3 * np.exp(constant) * degrees[4:] ** power, "k:", label=f"$p^{{{power:.2f}}}$"
)
ax.set_xticks([2, 3, 5, 10, 20], ["2", "3", "5", "10", "20"])
ax.set_xticks([], minor=True)
ax.set_xlabel("degree p")
ax.legend()
save(figure, arguments.out, "effectivity.png")
