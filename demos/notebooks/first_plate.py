# %% [markdown]
# # A first plate
#
# A square steel plate, 1 m wide and 10 mm thick, is clamped on its left edge and rests on its
# right one. The other two are free. It carries 10 kPa.

# %%
from mpi4py import MPI

import dolfinx
import numpy as np

import hpdg_biharmonic as hb

mesh = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 4, 4)
edges = {
    lambda x: np.isclose(x[0], 0): hb.Clamped(),
    lambda x: np.isclose(x[0], 1): hb.SimplySupported(),
}
steel = {"rigidity": hb.flexural_rigidity(210e9, 0.01, 0.3), "poisson_ratio": 0.3}
result = hb.adapt(hb.Problem(mesh, 10e3, edges, **steel), accuracy=1e-4)
result

# %% [markdown]
# The largest deflection, in metres, is on the free edges.

# %%
result.solution.largest_deflection()

# %%
hb.plot.deflection(result)

# %% [markdown]
# The bending moment is negative at the wall and positive where the plate sags.

# %%
hb.plot.plan(result, "mxx")
