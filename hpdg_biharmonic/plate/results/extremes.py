"""The extremes of the fields of a 2D plate, where a peak at a singular point is named as such."""

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from hpdg_biharmonic.arrays import Floats, Ints, groups
from hpdg_biharmonic.hp.mesh.locate import Hits
from hpdg_biharmonic.plate.analysis.envelope import Response
from hpdg_biharmonic.plate.analysis.extremum import climb
from hpdg_biharmonic.plate.results.comparison import SAFETY, Comparison, Spots
from hpdg_biharmonic.plate.results.design import SCALARS, Derived
from hpdg_biharmonic.plate.results.lattice import DIVISIONS, Lattice
from hpdg_biharmonic.plate.results.peaks import BOUNDED, WANTED, Peak, PeakSearch
from hpdg_biharmonic.plate.results.readings import Rivals
from hpdg_biharmonic.plate.results.records import Elsewhere, Extreme, Extremes, Located
from hpdg_biharmonic.plate.results.unbounded import unbounded


def extremes(pair: Comparison) -> Extremes:
    """By scalar, the records "max" and "min"."""
    peak_search = PeakSearch(pair.fine)
    peaks = sorted(peak_search.peaks, key=lambda each: list(WANTED).index(each.name))
    governing = {
        (peak.name, peak.sign) for peak in peak_search.governing if not pair.is_idle(peak.sign)
    }
    # A weak singularity rises above a regular peak only far below the smallest cell.
    regular = [
        (peak.name, peak.sign)
        for peak in peaks
        if peak.singular_point is None and SCALARS[peak.name].field not in BOUNDED
    ]
    hidden = unbounded(pair.fine, regular, pair.root_mean_square("moments"))
    for i, peak in enumerate(peaks):
        if (peak.name, peak.sign) in hidden:
            peaks[i] = peak_search.made_singular(peak, hidden[peak.name, peak.sign])

    owners, points, heights = _summits(peak_search.lattice, peaks, pair)
    _, gaps = Spots(pair, points).compare(pair, partial(_heights, peaks))
    records: Extremes = {}
    for number, peak in enumerate(peaks):
        own, best = np.flatnonzero(owners == number), None
        if len(own):
            top, gap = own[heights[own].argmax()], None
            rivals: Rivals = ()
            if gaps is not None:
                # A lower peak may be the true one, as far as its own bar reaches.
                reaches = gaps[own, number] - (heights[top] - heights[own]) / SAFETY
                gap = max(reaches.max(), pair.precision * abs(heights[top]))
                if WANTED[peak.name][0] == "peak moment":
                    rivals = tuple(zip(points[own], reaches / (gap or 1), strict=True))
            kind = WANTED[peak.name][0]
            governs = kind != "peak moment" or (peak.name, peak.sign) in governing
            value = pair.reading(
                kind, peak.sign * heights[top] + 0.0, gap, point=points[top], rivals=rivals
            )
            best = Located(value=replace(value, governs=governs), point=points[top])
        if peak.singular_point is not None:
            record = Extreme(value=None, error=None, point=peak.singular_point, singular=True)
            if best:
                record["elsewhere"] = Elsewhere(**best, radius=peak_search.lattice.discs.radius)
        elif best:
            record = Extreme(**best, singular=False)
        else:
            continue
        records.setdefault(peak.name, {})["max" if peak.sign > 0 else "min"] = record
    return records


def _heights(peaks: list[Peak], response: Response, hits: Hits) -> Floats:
    """A column for the scalar of each peak, times its sign."""
    derived = Derived.at(response, hits)
    return np.column_stack([peak.sign * derived.scalar(peak.name) for peak in peaks])


def _summits(lattice: Lattice, peaks: list[Peak], pair: Comparison) -> tuple[Ints, Floats, Floats]:
    """The places that may be highest for some peak: its number, the point and the height."""
    mesh = pair.fine.mesh
    rivals = [samples for peak in peaks for samples in peak.rivals]
    owners = np.repeat(np.arange(len(peaks)), [len(peak.rivals) for peak in peaks])
    rival_of = np.repeat(np.arange(len(rivals)), [len(samples) for samples in rivals])
    rows, starts = np.divmod(np.concatenate(rivals), lattice.coordinates.shape[1])
    cells, columns = lattice.cells[rows], owners[rival_of]
    is_singular = np.array([peak.singular_point is not None for peak in peaks])
    is_moment = np.array([SCALARS[peak.name].field not in BOUNDED for peak in peaks])

    def places(searches: Ints, points: Floats) -> Floats:
        return mesh.cells[cells[searches]].points(points[:, None])[:, 0]

    def height(searches: Ints, points: Floats) -> Floats:
        at, own, found = places(searches, points), columns[searches], np.empty(len(points))
        for _, rows in groups(is_moment[own].astype(int)):  # Each needs only its own field.
            wanted, column = np.unique(own[rows], return_inverse=True)
            hits = Hits.single(cells[searches[rows]], points[rows])
            table = _heights([peaks[each] for each in wanted], pair.fine, hits)
            found[rows] = table[np.arange(len(rows)), column]
        is_barred = is_singular[own] & lattice.discs.cover(at)
        is_barred |= is_moment[own] & (lattice.way_to_rough(at) < lattice.blur)
        return np.where(is_barred, -np.inf, found)

    best, heights = climb(
        height,
        mesh.reference,
        lattice.coordinates[rows, starts],
        0.7 / DIVISIONS,
        pair.precision,
        follows_barriers=False,  # The rims of the discs have a search of their own.
    )
    winners = np.array([rows[heights[rows].argmax()] for _, rows in groups(rival_of)])
    points, heights = places(winners, best[winners]), heights[winners]
    if not is_singular.any():
        return owners, points, heights
    fields, rims, tops = lattice.discs.rim_peaks(
        partial(_heights, list(compress(peaks, is_singular)), pair.fine), pair.precision
    )
    owners = np.append(owners, np.flatnonzero(is_singular)[fields])
    return owners, np.vstack([points, rims]), np.append(heights, tops)
