# %% [markdown]
# # Chladni's figures
#
# Sand on a vibrating plate gathers where the plate is at rest. These are the lowest modes of a free
# square. Its three rigid motions are counted apart.

# %%
import matplotlib.pyplot as plt
import numpy as np

import hpdg_biharmonic as hb

square = hb.Outline([[0, 0], [1, 0], [1, 1], [0, 1]])
material = hb.Material(rigidity=1, poisson_ratio=0.3, mass=1)
plate = hb.Problem(square, boundary=hb.Free(), material=material)
result = hb.adapt(plate, analysis="vibration", modes=12, accuracy=1e-4)
result

# %% [markdown]
# Where two modes share a frequency, each figure is one of many: any mixture of the two is a mode.

# %%
x, y = np.meshgrid(*[np.linspace(0, 1, 81)] * 2)
figure, axes = plt.subplots(3, 4, figsize=(9, 7.2), layout="constrained")
for ax, mode in zip(axes.flat, result.modes, strict=True):
    shape = mode.evaluate(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    ax.contour(x, y, shape, [0], colors="wheat", linewidths=3)
    ax.set(
        title=f"ω = {mode.eigenvalue**0.5:.2f}", aspect=1, facecolor="0.15", xticks=[], yticks=[]
    )
