"""The UFL symbols in which forms on an hp space are written."""

import basix.ufl
import ufl


class CellDegree(ufl.Coefficient):
    """The polynomial degree of each cell. The assembler binds it by itself."""


class Scalar(ufl.Constant):
    """A number that is given only when a form is assembled, such as the factor of a load case."""


class Symbols:
    """Arguments and coefficients that stand for any degrees on any refinement of a domain.

    Attributes:
        trial: The trial function.
        test: The test function.
        function: A member of the space, such as the solution.
        degree: The degree of each cell.
        cell_test: A DG0 test function, which gives one integral per cell.
    """

    def __init__(self, domain: ufl.Mesh) -> None:
        self._domain, cell = domain, domain.ufl_cell().cellname
        # The element only tells UFL that the functions are scalar, broken and not constant.
        self._broken = ufl.FunctionSpace(domain, basix.ufl.element("DG", cell, 1))
        self._constants = ufl.FunctionSpace(domain, basix.ufl.element("DG", cell, 0))
        self.trial = ufl.TrialFunction(self._broken)
        self.test = ufl.TestFunction(self._broken)
        self.function = ufl.Coefficient(self._broken)
        self.degree = CellDegree(self._constants)
        self.cell_test = ufl.TestFunction(self._constants)

    def new_constant_field(self) -> ufl.Coefficient:
        """A coefficient with one value per cell, or per point of a point set."""
        return ufl.Coefficient(self._constants)

    def new_scalar(self) -> Scalar:
        """A number that the data of an assembly give."""
        return Scalar(self._domain)
