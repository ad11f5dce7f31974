"""What designers derive from a tensor of moments, and the bounds of that over an envelope.

The bounds take the members' tensors along a first axis. No pattern lies beyond them.
"""

import numpy as np

from hpdg_biharmonic.arrays import Floats
from hpdg_biharmonic.plate.analysis.envelope import Envelope

_TURN = 2 * np.pi
_MOST_FLOATS = 2**20


def principal_moments(moments: Floats) -> Floats:
    """The largest and the smallest moment over all directions, along a new last axis."""
    xx, yy, xy = moments[..., 0, 0], moments[..., 1, 1], moments[..., 0, 1]
    middle, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return np.stack([middle + radius, middle - radius], axis=-1)


def principal_angle(moments: Floats) -> Floats:
    """The degrees from x to the direction of the largest."""
    return np.degrees(
        np.arctan2(2 * moments[..., 0, 1], moments[..., 0, 0] - moments[..., 1, 1]) / 2
    )


def wood_armer(moments: Floats) -> Floats:
    """The moments for reinforcement along x and y: at the bottom (≥ 0), then at the top (≤ 0)."""
    layers = []
    for sign in (1, -1):
        direct, twist = sign * moments[..., [0, 1], [0, 1]], abs(moments[..., 0, 1:])
        # A direction that needs no steel relieves the other of some of the twist.
        other = direct[..., ::-1]
        with np.errstate(divide="ignore", invalid="ignore"):
            share = np.where(other < -twist, twist / -other, 1)
        layers.append(sign * np.maximum(direct + share * twist, 0) + 0.0)
    return np.concatenate(layers, axis=-1)


def von_mises(stresses: Floats) -> Floats:
    """The equivalent of a plane stress."""
    xx, yy, xy = stresses[..., 0, 0], stresses[..., 1, 1], stresses[..., 0, 1]
    return np.hypot(np.hypot(xx - yy / 2, 0.75**0.5 * yy), 3**0.5 * xy)


def principal_bounds(envelope: Envelope, moments: Floats) -> Floats:
    """Those of `principal_moments`. The largest M1 and the smallest M2 are exact."""
    own = envelope.sign * moments
    outer = _largest_m1(envelope, own)
    # M2 is the least moment over all directions, so the bound in any one direction caps it.
    inner = envelope.bound(_normal_moments(own, _fan(envelope, own)), 1).min(axis=-1)
    return envelope.sign * np.stack([outer, np.minimum(inner, outer)][:: envelope.sign], axis=-1)


def wood_armer_bounds(envelope: Envelope, moments: Floats) -> Floats:
    """Those of `wood_armer`. The most steel is exact where both directions need some."""
    layers = []
    for layer in (1, -1):
        own, wants_most = layer * moments, layer == envelope.sign
        side = 1 if wants_most else -1
        # Each moment grows with both direct moments, and with the size of the twist.
        box, twists = envelope.bound(own, side), [envelope.bound(s * own, side) for s in (1, -1)]
        box[..., 0, 1] = np.maximum(*twists)[..., 0, 1].clip(0)
        bounds = wood_armer(box)[..., :2]
        if wants_most:
            direct, twist = own[..., [0, 1], [0, 1]], own[..., 0, 1:]
            sums = np.maximum(*(envelope.bound(direct + s * twist, 1) for s in (1, -1)))
            bounds = np.minimum(bounds, sums.clip(0))
        layers.append(layer * bounds + 0.0)
    return np.concatenate(layers, axis=-1)


def von_mises_bound(envelope: Envelope, moments: Floats) -> Floats:
    """That of `von_mises`, from those of the centre and of the radius of Mohr's circle."""
    centres = (moments[..., 0, 0] + moments[..., 1, 1]) / 2
    centre = np.maximum(envelope.bound(centres), envelope.bound(-centres)).clip(0)
    deviators = moments - centres[..., None, None] * np.eye(2)
    if envelope.sign > 0:
        radius = _largest_m1(envelope, deviators)
    else:
        normal = _normal_moments(deviators, _fan(envelope, deviators))
        radius = envelope.bound(normal).max(axis=-1).clip(0)
    return np.hypot(centre, 3**0.5 * radius)


def _critical_directions(moments: Floats) -> Floats:
    """Doubled angles, one between any two at which a member's normal moment changes its sign."""
    xx, yy, xy = moments[..., 0, 0], moments[..., 1, 1], moments[..., 0, 1]
    radius = np.hypot((xx - yy) / 2, xy)
    cosines = np.divide(-(xx + yy) / 2, radius, out=np.ones_like(xx), where=radius > 0)
    peaks, widths = np.arctan2(xy, (xx - yy) / 2), np.arccos(cosines.clip(-1, 1))
    zeros = np.sort(np.moveaxis(np.concatenate([peaks - widths, peaks + widths]), 0, -1) % _TURN)
    return zeros + np.diff(zeros, append=zeros[..., :1] + _TURN) / 2


def _fan(envelope: Envelope, moments: Floats) -> Floats:
    """Doubled angles: the principal ones of the mean pattern, and those of the axes."""
    mean = np.tensordot(envelope.lower + envelope.upper, moments, 1)
    own = 2 * np.radians(principal_angle(mean))[..., None]
    return np.concatenate([own, own + np.pi, 0 * own, 0 * own + np.pi], axis=-1)


def _normal_moments(moments: Floats, directions: Floats) -> Floats:
    """n·Mn for some doubled angles, along a new last axis."""
    xx, yy, xy = moments[..., 0, :1], moments[..., 1, 1:], moments[..., 0, 1:]
    return (xx + yy) / 2 + (xx - yy) / 2 * np.cos(directions) + xy * np.sin(directions)


def _largest_m1(envelope: Envelope, moments: Floats) -> Floats:
    """It belongs to a pattern that makes the moment in some direction largest."""
    count = moments.shape[1]
    if count > 1 and moments.size * len(moments) > _MOST_FLOATS:
        halves = np.array_split(moments, 2, axis=1)
        return np.concatenate([_largest_m1(envelope, half) for half in halves])
    is_upper = np.moveaxis(_normal_moments(moments, _critical_directions(moments)) > 0, 0, -1)
    factors = np.where(is_upper, envelope.upper, envelope.lower)
    tensors = factors @ np.moveaxis(moments.reshape(*moments.shape[:-2], 4), 0, -2)
    return principal_moments(tensors.reshape(*tensors.shape[:-1], 2, 2))[..., 0].max(axis=-1)
