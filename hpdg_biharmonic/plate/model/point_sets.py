"""The numbers of the sets of points that a plate's terms are summed over."""

POINTS, JOINTS, TIES, BEAM_JOINTS = range(4)
# Each line has these of its own, for what it holds.
ENDS, HELD_TIES, BEAM_ENDS, BEAM_SLOPES = _PER_LINE = range(4, 8)
# The keys under which ends carry the item that takes their force, and their vertex.
BEARER, VERTEX = "bearer", "vertex"


def of_line(kind: int, number: int) -> int:
    """The set of one kind that belongs to a line, by its place among all."""
    return kind + len(_PER_LINE) * number
