"""The cube: h-adaptivity at p = 2 and 3, and Algorithm 1."""

from common import options, panels, save, show

import hpdg_biharmonic as hb

arguments = options(__doc__)
problem, (figure, axes) = hb.benchmarks.cube(), panels(2, 2)
for degree in (2, 3):
    result = hb.adapt(
        problem, strategy="h", degree=degree, max_dofs=3000 if arguments.short else 200_000
    )
    show(result, f"h, p = {degree}", axes[0])
result = hb.adapt(problem, strategy="melenk-wohlmuth", max_dofs=2000 if arguments.short else 15_000)
show(result, "hp", axes[1], root=3)
save(figure, arguments.out, "cube.png")
