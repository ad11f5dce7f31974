"""The UFL symbols in which forms on an hp space are written."""

import basix.ufl
import ufl


class BrokenSpace(ufl.FunctionSpace):
    """What UFL sees of an hp space. Its element only says that it is broken and not constant."""

    def __init__(self, domain: ufl.Mesh, shape: tuple[int, ...] = (), label: str = "hp") -> None:
        element = basix.ufl.element("DG", domain.ufl_cell().cellname, 1, shape=shape or None)
        super().__init__(domain, element, label)


def piecewise_constants(domain: ufl.Mesh) -> ufl.FunctionSpace:
    """DG0, on any refinement of a domain."""
    return ufl.FunctionSpace(domain, basix.ufl.element("DG", domain.ufl_cell().cellname, 0))


class CellDegree(ufl.Coefficient):
    """The polynomial degree of each cell. The assembler binds it by itself."""


class CellHeight(ufl.Coefficient):
    """The height of a cell over the facet that is integrated. The assembler binds it by itself."""


class CellCentre(ufl.Coefficient):
    """The centre of each cell. The assembler binds it by itself."""

    def __init__(self, domain: ufl.Mesh) -> None:
        shape = (domain.geometric_dimension,)
        element = basix.ufl.element("DG", domain.ufl_cell().cellname, 0, shape=shape)
        super().__init__(ufl.FunctionSpace(domain, element))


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
        self._domain, self._constants = domain, piecewise_constants(domain)
        broken = BrokenSpace(domain)
        self.trial = ufl.TrialFunction(broken)
        self.test = ufl.TestFunction(broken)
        self.function = ufl.Coefficient(broken)
        self.degree = CellDegree(self._constants)
        self.cell_test = ufl.TestFunction(self._constants)

    def new_constant_field(self) -> ufl.Coefficient:
        """A coefficient with one value per cell, or per point of a point set."""
        return ufl.Coefficient(self._constants)

    def new_scalar(self) -> Scalar:
        """A number that the data of an assembly give."""
        return Scalar(self._domain)
