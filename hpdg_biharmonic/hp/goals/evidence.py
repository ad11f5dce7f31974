"""Trusts a goal's bar only once the run has given evidence that it works."""

# A solution and its dual that both change by more than this share are not resolved at all.
_UNRESOLVED = 1 / 3
# If both change by less than this share, the spaces are past all doubt.
_RESOLVED = 1e-3
# A bar within this factor of its round-off cannot halve any more.
_NEAR_ROUND_OFF = 100

UNRESOLVED = "the mesh does not resolve the solution yet: it and its dual still change by a third"
UNTRIED = "the bar has not yet been seen to halve, so nothing shows that it holds"


class Evidence:
    """The values and the bars of one goal in one run.

    Args:
        safety: The factor by which a bar exceeds the error that it expects.
        is_continued: Whether an earlier run adapted the space, as in time stepping.
    """

    def __init__(self, safety: float, *, is_continued: bool) -> None:
        self._safety, self._is_continued = safety, is_continued
        self._past: list[tuple[float, float]] = []

    def judged(
        self, value: float, bar: float, round_off: float, changes: tuple[float, float]
    ) -> tuple[float, str | None]:
        """The bar, widened by what the earlier ones missed, and the doubt about it if there is one.

        If the bar was last twice as wide at (J₀, e₀), and each error is c times its bar, then
        |J − J₀| ≥ c (e₀ − e). So the bar is multiplied by the larger of 1 and safety × that c.

        Args:
            value: The goal now.
            bar: Its bar, without round-off.
            round_off: That.
            changes: By what share the solution and the dual change in the richer space.
        """
        wider = [(before, width) for before, width in self._past if width >= 2 * bar > 0]
        self._past.append((value, bar))
        if bar <= _NEAR_ROUND_OFF * round_off:
            return bar + round_off, None
        if wider:
            before, width = wider[-1]
            bar *= max(1, self._safety * abs(value - before) / (width - bar))
        if min(changes) > _UNRESOLVED:
            return bar + round_off, UNRESOLVED
        is_tried = wider or self._is_continued or max(changes) < _RESOLVED
        return bar + round_off, None if is_tried else UNTRIED
