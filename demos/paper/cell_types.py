"""The L-shape at p = 3 on squares, and on triangles with and without hanging nodes."""

from common import options, panels, save, show

import hpdg_biharmonic as hb

arguments = options(__doc__)
figure, axes = panels(1, 2)
for label, cell_type, hanging_nodes in [
    ("squares", "quadrilateral", True),
    ("hanging triangles", "triangle", True),
    ("conforming triangles", "triangle", False),
]:
    result = hb.adapt(
        hb.benchmarks.lshape(cell_type),
        strategy="h",
        degree=3,
        hanging_nodes=hanging_nodes,
        max_dofs=1000 if arguments.short else 100_000,
    )
    show(result, label, axes)
save(figure, arguments.out, "cell_types.png")
