"""Checks that whatever a part supplies will be used, and that it supplies what it must."""

from abc import ABCMeta
from collections.abc import Sequence
from copy import copy
from functools import cache

from hpdg_biharmonic.errors import InputError
from hpdg_biharmonic.plate.parts.part import Load, MaterialRegion, Member, Part, Support
from hpdg_biharmonic.plate.parts.places import AREA, LINE, POINT, Place

# Each hook, with the class that it belongs to and the places on which it is used.
_HOOKS: dict[str, tuple[type[Part], set[int]]] = {
    "terms": (Part, {LINE, AREA}),
    "anchor": (Support, {POINT, AREA}),
    "pressure": (Load, {AREA}),
    "line_loads": (Load, {LINE}),
    "point_force": (Load, {POINT}),
    "section": (Member, {LINE}),
    "changed": (MaterialRegion, {AREA}),
    "in_plane": (MaterialRegion, {AREA}),
}
_KINDS = (Support, Load, MaterialRegion, Member)
_EXTENTS = {POINT: "a point", LINE: "a line", AREA: "an area"}


def with_kinds(part: object) -> Part:
    """A part that is of every kind whose hooks it supplies, whatever it was derived from."""
    if not isinstance(part, Part):
        raise InputError(f"a part must be a support, a load, a region or a member, not {part!r}")
    kinds = {_HOOKS[hook][0] for hook in _supplied(part)}
    if getattr(part, "grip", None) is not None:
        kinds.add(Support)
    elif Support in kinds or isinstance(part, Support):
        raise InputError(f"{part.title} is a support, so it needs a grip")
    elif part.is_loading and "terms" in _supplied(part):
        kinds.add(Load)
    missing = [k for k in _KINDS if k in kinds and not isinstance(part, k)]
    if not missing and (part.is_loading or Load not in kinds):
        return part
    mixed = copy(part)
    object.__setattr__(mixed, "__class__", _mixed(type(part), *missing))  # type: ignore[arg-type]
    return mixed


def check_hooks(part: Part, places: Sequence[Place]) -> None:
    """Raise an InputError if a part would do less than its author meant."""
    supplied, extents = _supplied(part), {place.extent for place in places}
    for hook in supplied:
        if not extents & _HOOKS[hook][1]:
            usable = " or ".join(_EXTENTS[extent] for extent in sorted(_HOOKS[hook][1]))
            raise InputError(f"{part.title} supplies {hook}, which is used only on {usable}")
    for kind in _KINDS:
        hooks = [hook for hook, (owner, _) in _HOOKS.items() if owner in (kind, Part)]
        if isinstance(part, kind) and not set(hooks) & set(supplied):
            raise InputError(f"{part.title} does nothing; it must supply {' or '.join(hooks)}")


def _supplied(part: Part) -> list[str]:
    def is_supplied(hook: str, kind: type[Part]) -> bool:
        default = getattr(kind, hook)
        own = vars(part).get(hook, getattr(type(part), hook, default))
        return own is not default and getattr(part, hook) is not None

    return [hook for hook, (kind, _) in _HOOKS.items() if is_supplied(hook, kind)]


@cache
def _mixed(own: type[Part], *kinds: type[Part]) -> type[Part]:
    is_load = Load in kinds or issubclass(own, Load)
    members = {"noun": own.noun, "__module__": own.__module__}
    return ABCMeta(own.__name__, (own, *kinds), members | ({"is_loading": True} if is_load else {}))  # type: ignore[return-value]
