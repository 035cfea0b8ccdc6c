"""Averaging reports that lie close together into one, which is called a superob."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from dart_py.location import Locations, Vertical
from dart_py.obs_def.networks import network
from dart_py.obs_sequence.table import ObsSequence, concatenate
from dart_py.utilities.arrays import MISSING, Indices, Mask, Matrix

log = logging.getLogger("dart_py")

EARTH_RADIUS = 6370.0  # km


def lies_near(places: Locations, others: Locations, angle: float) -> Mask:
    """Tell which places lie within this horizontal distance, in radians, of any of the others."""
    if not (len(places) and len(others)):
        return np.zeros(len(places), dtype=bool)
    return np.asarray(KDTree(np.unique(_unit_vectors(others), axis=0)).query(_unit_vectors(places))[0] <= _chord(angle))


def superobs(
    reports: ObsSequence, kinds: Mapping[str, Sequence[str]], reach: tuple[float, float], time: int, together: bool
) -> ObsSequence:
    """Replace reports by the means of their clusters, at the given time.

    kinds: each type of superob, and the types that go into it. Reports of other types, or not at a pressure, stay as
        they are. Of two reports of one kind at one place, the later counts.
    reach: how far a cluster extends from its first site, in km and in Pa.
    together: whether a site counts only if it reports every kind, as a wind needs both components.
    """
    kind = np.select([reports.is_of_type(types) for types in kinds.values()], list(range(len(kinds))), -1)
    is_averaged = (kind >= 0) & (reports.locations.which_vertical == Vertical.PRESSURE)
    at_pole = is_averaged & (EARTH_RADIUS * (np.pi / 2 - np.abs(reports.locations.lat)) <= reach[0])
    if at_pole.any():
        log.warning("%d reports within %g km of a pole are dropped, since they have no mean.", at_pole.sum(), reach[0])
    if not len(rows := np.flatnonzero(is_averaged & ~at_pole)):
        return reports.take(~is_averaged)
    sites, table = _sites(reports, rows, kind[rows], len(kinds))
    if together:
        is_whole = (table >= 0).all(axis=1)
        sites, table = sites[is_whole], table[is_whole]
    site, column = np.nonzero(table >= 0)
    rows, first = table[site, column], _first_sites(sites, *reach)[site]
    keys, group = np.unique(first * len(kinds) + column, return_inverse=True)

    def mean(values: Matrix) -> Matrix:
        return np.bincount(group, values, len(keys)) / np.bincount(group, minlength=len(keys))

    lon = sites.lon[site] - 2 * np.pi * np.round((sites.lon[site] - sites.lon[first]) / (2 * np.pi))
    places = Locations.on_sphere(
        mean(lon) % (2 * np.pi), mean(sites.lat[site]), mean(sites.vertical[site]), Vertical.PRESSURE
    )
    worst_qc = np.full((len(keys), len(reports.qc_names)), -np.inf if together else 0.0)
    np.maximum.at(worst_qc, group, reports.qc[rows])
    means = replace(
        network(places, np.array([*kinds])[keys % len(kinds)].tolist(), mean(reports.error_variances[rows])),
        times=np.full(len(keys), time),
        copy_names=reports.copy_names,
        copies=np.stack([mean(copy) for copy in reports.copies[rows].T], axis=1),
        qc_names=reports.qc_names,
        qc=worst_qc,
    )
    return concatenate([reports.take(~is_averaged), means])


def _sites(reports: ObsSequence, rows: Indices, kind: Indices, kinds: int) -> tuple[Locations, Indices]:
    """Return the distinct places in order of appearance, and each one's last report of each kind, or else -1."""
    _, first, site = np.unique(reports.locations.coordinates[rows], axis=0, return_index=True, return_inverse=True)
    table = np.full((len(first), kinds), -1)
    np.maximum.at(table, (site.ravel(), kind), rows)
    table[reports.copies[table, 0] == MISSING] = -1
    return reports.locations[rows[np.sort(first)]], table[np.argsort(first)]


def _first_sites(sites: Locations, kilometres: float, pascals: float) -> Indices:
    """Let each site in turn, unless it is taken, take all free ones within reach. Return the taker of each."""
    points, pressure, taker = _unit_vectors(sites), sites.vertical, np.full(len(sites), -1)
    tree = KDTree(points)
    for site in range(len(sites)):
        if taker[site] < 0:
            near = np.array(tree.query_ball_point(points[site], _chord(kilometres / EARTH_RADIUS)))
            taker[near[(taker[near] < 0) & (np.abs(pressure[near] - pressure[site]) <= pascals)]] = site
    return taker


def _chord(angle: float) -> float:
    return 2 * float(np.sin(min(angle, np.pi) / 2))


def _unit_vectors(at: Locations) -> Matrix:
    return np.stack([np.cos(at.lat) * np.cos(at.lon), np.cos(at.lat) * np.sin(at.lon), np.sin(at.lat)], axis=1)
