"""The README's solve: an L-shaped plate, clamped on every edge, under a uniform load."""

import hpdg_biharmonic as hb

mesh = hb.benchmarks.lshape().mesh  # or any DOLFINx mesh
problem = hb.Problem(mesh, load=1.0, poisson_ratio=0.3)
result = hb.adapt(problem, rtol=1e-3)

deflection = result.solution.evaluate([[-0.5, 0.5]])[0]
plotter = hb.plot.deflection(result)
if mesh.comm.rank == 0:
    print(result)
    print(f"w(-0.5, 0.5) = {deflection:.6e}")
    plotter.screenshot("plate.png")
