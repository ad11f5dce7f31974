# %% [markdown]
# # hp-adaptivity on the L-shape
#
# The solution $u = r^{4/3} \sin(4\theta/3)$ has infinite second derivatives at the re-entrant
# corner. Splitting cells at a fixed degree converges algebraically. Splitting near the corner and
# raising the degree elsewhere converges exponentially.

# %%
import hpdg_biharmonic as hb

problem = hb.benchmarks.lshape()
hp = hb.adapt(problem, rtol=1e-3)
hp

# %%
h = hb.adapt(problem, strategy="h", degree=3, max_dofs=hp.solution.num_dofs)
ax = hb.plot.convergence(h, label="h, p = 3")
ax = hb.plot.convergence(hp, label="hp", ax=ax)

# %% [markdown]
# The effectivity is the estimate over the true error. Above one, the estimate is on the safe side.

# %%
ax = hb.plot.effectivity(hp)

# %% [markdown]
# The strategy was not told where the corner is. It found it, graded the mesh toward it, and let
# the degree fall on the way in.

# %%
hb.plot.degrees(hp)

# %%
hb.plot.degrees(hp, zoom=((0, 0), 1e-6))

# %% [markdown]
# The indicators are spread evenly over cells whose sizes differ by ten orders of magnitude.

# %%
hb.plot.indicators(hp)
