"""Newton's method, by PETSc's SNES.

The norm of a residual is all penalty on a graded mesh, and says little of the error. So the damping
and the test of convergence go by the size of Newton's corrections, as in Deuflhard's "Newton
Methods for Nonlinear Problems". Each component of a system must converge on its own scale.
"""

from collections.abc import Callable
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from hpdg_biharmonic.arrays import EPS, Bools, Floats
from hpdg_biharmonic.errors import InputError, NotConvergedError, RoundOffError
from hpdg_biharmonic.hp.solvers.callbacks import PREFIX, Shell, petsc_errors, reason_of
from hpdg_biharmonic.hp.solvers.system import Map
from hpdg_biharmonic.hp.space import HpSpace
from hpdg_biharmonic.hp.space.space import random_signs
from hpdg_biharmonic.parallel import add_up

_TOLERANCE = 1e-9
_MOST_ITERATIONS = 50
# After a step below this share of the solution, the old factors serve for one more.
_SLIGHT = 1e-4
# A step that must be damped below this leads nowhere.
_LEAST_DAMPING = 1e-8
# A correction within this many times its own round-off cannot be improved.
_NOISE_MARGIN = 10
# The share by which a solution is scaled to see that the residual still responds to it.
_PROBE = 1e-6
_CURE = (
    "start nearer to the solution, as by continuation in a parameter, and check that there is one"
)


class Newton:
    """Finds a zero of a residual. All is collective.

    Args:
        space: The space of the vectors.
        residual: The function. It raises an InputError where it is not finite.
        inverse_at: Factorises its derivative at a point, and gives the solve with it.
    """

    def __init__(self, space: HpSpace, residual: Map, inverse_at: Callable[[Floats], Map]) -> None:
        self._space, self._function, self._inverse_at = space, residual, inverse_at
        self._inverse: Map = np.copy
        self._known: tuple[Floats, Floats] | None = None
        self._is_fresh = self._is_slight = self._is_damped = False
        self._has_converged: bool | None = None
        # Of each component, the least correction that was not yet slight.
        self._least_step = np.full(space.block_size, np.inf)

    def solve(self, start: Floats) -> tuple[Floats, int]:
        """The zero, and the iterations that it took."""
        comm, self._start = self._space.mesh.comm, self._norms(start)
        self._known = start.copy(), self._function(start)
        with ExitStack() as cleanup, petsc_errors():
            x = PETSc.Vec().createWithArray(start.copy(), (len(start), None), comm=comm)
            f, snes = x.duplicate(), PETSc.SNES().create(comm)
            placeholder = PETSc.Mat().createPython([x.sizes] * 2, Shell(np.copy), comm)
            for each in (x, f, snes, placeholder):
                cleanup.callback(each.destroy)
            snes.setOptionsPrefix(PREFIX)
            snes.setFunction(Shell(self._residual).mult, f)
            snes.setJacobian(self._linearise, placeholder)
            snes.setTolerances(rtol=0, atol=0, stol=_TOLERANCE, max_it=_MOST_ITERATIONS)
            snes.getLineSearch().setType("basic")
            # The user's options for linear solvers are for the one behind `inverse_at`.
            snes.ksp.setOptionsPrefix(f"newton_of_{PREFIX}")
            snes.ksp.setType("preonly")
            snes.ksp.pc.setType("python")
            snes.ksp.pc.setPythonContext(Shell(lambda b: self._inverse(b)))
            snes.setFromOptions()
            snes.setLineSearchPreCheck(self._damp)
            snes.setConvergenceTest(self._verdict)
            self._tolerance = snes.stol
            self._is_damped = not PETSc.Options(PREFIX).hasName("snes_linesearch_type")
            try:
                snes.solve(None, x)
            except RoundOffError as error:
                if snes.its == 0:
                    raise
                raise NotConvergedError(
                    f"Newton's method did not converge (its matrix became singular); {_CURE}"
                ) from error
            if snes.getConvergedReason() <= 0:
                raise NotConvergedError(
                    f"Newton's method did not converge ({reason_of(snes)} after {snes.its}"
                    f" iterations); {_CURE}"
                )
            return x.array.copy(), snes.its

    def _linearise(self, snes: PETSc.SNES, at: PETSc.Vec, *_: PETSc.Mat) -> None:
        self._is_fresh = not (self._is_fresh and self._is_slight)
        if self._is_fresh:
            self._inverse = np.copy
            self._inverse = self._inverse_at(at.array_r)

    def _verdict(self, snes: PETSc.SNES, iteration: int, norms: tuple[float, float, float]) -> int:
        (size, step, residual), reasons = norms, PETSc.SNES.ConvergedReason
        if iteration == 0:
            self._first_residual = residual
        if residual <= max(snes.atol, snes.rtol * self._first_residual):
            return reasons.CONVERGED_FNORM_ABS
        # A method with no line search never asks for the damping.
        is_small = iteration > 0 and step <= snes.stol * size
        if is_small if self._has_converged is None else self._has_converged:
            return reasons.CONVERGED_SNORM_RELATIVE
        return reasons.DIVERGED_MAX_IT if iteration >= snes.max_it else reasons.ITERATING

    def _damp(self, at: PETSc.Vec, correction: PETSc.Vec) -> bool:
        """Turn Newton's correction into the step to take back from x, and judge it."""
        x, full = at.array_r.copy(), correction.array_r.copy()
        sizes, damping = self._norms(full), 1.0
        is_open = self._is_open(sizes, x - full)
        if is_open.any():
            while (following := self._correction_at(x - damping * full)) is None:
                if (damping := damping / 2) < EPS:
                    raise NotConvergedError(
                        f"every step of Newton's method leaves the domain of F; {_CURE}"
                    )
            if damping == 1:
                # A correction that no longer shrinks may be nothing but round-off.
                has_stalled = is_open & (self._norms(following) > sizes / 2)
                is_open &= ~self._is_noise(has_stalled, x, full)
                is_open &= has_stalled | self._is_open(self._norms(following), x - full)
            if not is_open.any():
                full += following
            elif self._is_damped:
                damping = self._monotone(x, full, is_open, damping, following)
        if not is_open.any():
            self._check_response(x - full)
        else:
            self._least_step = np.minimum(
                self._least_step,
                np.where(is_open & (sizes > _SLIGHT * self._norms(x)), sizes, np.inf),
            )
        correction.array[:] = damping * full
        self._has_converged = not is_open.any()
        self._is_slight = damping == 1 and bool((sizes <= _SLIGHT * self._norms(x))[is_open].all())
        return True

    def _monotone(
        self, x: Floats, full: Floats, is_open: Bools, first: float, following: Floats | None
    ) -> float:
        """A damping after which the next correction is smaller than the full one.

        With a derivative that is not exact there may be none, and then it is the first.
        """

        def length(vector: Floats) -> float:
            return float(np.linalg.norm(self._norms(vector)[is_open]))

        damping = first
        while following is not None and damping > _LEAST_DAMPING * first:
            if length(following) <= (1 - damping / 4) * length(full):
                return damping
            # The step that would be best if the residual were quadratic along it.
            best = length(full) * damping**2 / (2 * length(following - (1 - damping) * full))
            damping = float(np.clip(best, damping / 10, damping / 2))
            following = self._correction_at(x - damping * full)
        return first

    def _is_open(self, corrections: Floats, x: Floats) -> Bools:
        """The components that have not converged. One that tends to zero has only its start."""
        return corrections > self._tolerance * self._norms(x) + EPS * self._start

    def _is_noise(self, candidates: Bools, x: Floats, correction: Floats) -> Bools:
        """Which of some components have a correction that rounding x would change as much."""
        sizes = self._norms(correction)
        is_slight = np.linalg.norm(sizes) <= _SLIGHT * np.linalg.norm(self._norms(x) + self._start)
        if not (candidates.any() and is_slight):
            return np.zeros_like(candidates)
        other = self._correction_at(x * (1 + 4 * EPS * random_signs(self._space)))
        noise = 0 if other is None else self._norms(other - correction)
        return candidates & (
            sizes <= _NOISE_MARGIN * noise + self._tolerance * _SLIGHT * self._start
        )

    def _check_response(self, x: Floats) -> None:
        """After a leap to a huge x, a step is small against it although nothing is solved.

        There the residual no longer responds to a change of x as its derivative says.
        """
        sizes = self._norms(x)
        earlier = np.minimum(self._least_step, np.where(self._start > 0, self._start, np.inf))
        if (has_leapt := earlier < _PROBE * sizes).any():
            here, scaled = (self._correction_at(x * (1 + share)) for share in (0, _PROBE))
            if (
                here is None
                or scaled is None
                or (self._norms(scaled - here) < _PROBE / 100 * sizes)[has_leapt].any()
            ):
                raise NotConvergedError(f"Newton's method did not converge (it ran away); {_CURE}")

    def _correction_at(self, x: Floats) -> Floats | None:
        """The correction by the present factors, or None outside the domain of the residual."""
        try:
            residual = self._evaluated(x)
        except InputError:
            return None
        is_huge = self._space.mesh.comm.allreduce(int((abs(residual) > 1e140).any()))
        try:
            return None if is_huge else self._inverse(residual)
        except RoundOffError:
            # The factors served the step itself, so it is this residual that is out of scale.
            return None

    def _residual(self, x: Floats) -> Floats:
        try:
            return self._evaluated(x)
        except InputError as error:
            raise NotConvergedError(f"Newton's method left the domain of F: {error}") from None

    def _evaluated(self, x: Floats) -> Floats:
        assert self._known is not None
        if self._space.mesh.comm.allreduce(int(not np.array_equal(x, self._known[0]))):
            self._known = x.copy(), self._function(x)
        return self._known[1]

    def _norms(self, x: Floats) -> Floats:
        """The norm of the coefficients of each component."""
        squares = (x.reshape(-1, self._space.block_size) ** 2).sum(axis=0)
        return np.sqrt(add_up(self._space.mesh.comm, squares))
