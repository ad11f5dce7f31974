"""A steel bracket with a hole, from a Gmsh mesh with curved cells. Units are N and m."""

from pathlib import Path

import hpdg_biharmonic as hb

file = hb.read_mesh(Path(__file__).parent / "plates" / "bracket.msh")
problem = hb.Problem(
    file.mesh,
    load=5e3,
    boundary=dict.fromkeys(file.edge("wall"), hb.Clamped()),
    facet_tags=file.facet_tags,
    rigidity=hb.flexural_rigidity(youngs_modulus=210e9, thickness=0.004, poisson_ratio=0.3),
    poisson_ratio=0.3,
    point_loads=[((0.2, 0.05), 20)],
)
result = hb.adapt(problem, accuracy=1e-4, verbose=True)

largest = result.cases["load"].largest_deflection()
at_the_wall = result.cases["load"].moments([[0, 0.06]])[0]
if file.mesh.comm.rank == 0:
    print(result)
    print(f"largest deflection {1e3 * largest.value:.6f} mm at {largest.point.round(4)}")
    print(f"moment in the middle of the wall {at_the_wall[0, 0]:.3f} N m/m")
