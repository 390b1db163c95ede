"""Linear least-squares problems for the solver's tests, and their solution by dense textbook formulae."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from datumworks.core import lsq


@dataclass
class Problem:
    design: sparse.csr_matrix
    weights: lsq.Weights
    groups: np.ndarray = None
    coordinates: np.ndarray = None
    covariance: np.ndarray = None

    def factor(self, held=()):
        structure = lsq.analyse(self.design, self.weights, self.groups, self.coordinates)
        return lsq.factorise(structure, self.design, self.weights, held)

    def dense(self):
        """A, P and N."""
        design = self.design.toarray()
        weight = np.diag(1 / self.weights.variances) if self.covariance is None else np.linalg.inv(self.covariance)
        return design, weight, design.T @ weight @ design

    def noise(self, seed=0):
        normal = np.random.default_rng(seed).standard_normal(len(self.weights))
        if self.covariance is None:
            return normal * np.sqrt(self.weights.variances)
        return np.linalg.cholesky(self.covariance) @ normal


def neighbours(points, count):
    """Lines from each point to its nearest ones."""
    nearest = cKDTree(points).query(points, count + 1)[1][:, 1:]
    return np.repeat(np.arange(len(points)), count), nearest.ravel()


def mesh(side, seed=0):
    """Points about 100 m apart."""
    grid = np.indices((side, side)).reshape(2, -1).T
    return 100.0 * (grid + np.random.default_rng(seed).uniform(-0.3, 0.3, grid.shape))


def plane(points, directions=None, distances=None, fixed=()):
    """Directions (5 µrad) and distances (2 mm). The unknowns are east and north of each point, then orientations."""
    none = (np.zeros(0, int), np.zeros(0, int))
    directions, distances = directions or none, distances or none
    start, end = (np.concatenate(ends).astype(int) for ends in zip(directions, distances))
    sighted = np.arange(len(directions[0]))
    delta = points[end] - points[start]
    length = np.hypot(*delta.T)[:, None]
    slope = delta / length
    slope[sighted] = (delta[:, ::-1] * [1, -1] / length**2)[sighted]
    stations, orientation = np.unique(start[sighted], return_inverse=True)
    rows = np.r_[np.repeat(np.arange(len(start)), 4), sighted]
    columns = np.r_[np.c_[2 * start, 2 * start + 1, 2 * end, 2 * end + 1].ravel(), points.size + orientation]
    values = np.r_[np.c_[-slope, slope].ravel(), -np.ones(len(sighted))]
    groups = np.r_[np.repeat(np.arange(len(points)), 2), stations]
    design = sparse.csr_matrix((values, (rows, columns)), (len(start), len(groups)))
    free = np.flatnonzero(~np.isin(groups, fixed) | (np.arange(len(groups)) >= points.size))
    variances = np.where(np.arange(len(start)) < len(sighted), 5e-6, 2e-3) ** 2
    return Problem(design[:, free], lsq.Weights.of(variances), groups[free], points)


def levelling(start, end, variances=1.0, fixed=()):
    """Height differences; the unknowns are the heights that are not fixed."""
    rows = np.arange(len(start))
    design = sparse.csr_matrix((np.repeat([-1.0, 1.0], len(rows)), (np.r_[rows, rows], np.r_[start, end])))
    free = np.setdiff1d(np.arange(design.shape[1]), fixed)
    return Problem(design[:, free], lsq.Weights.of(np.broadcast_to(variances, rows.shape)))


def correlated(seed, stations=60, cluster=40):
    """Random equations of full rank between near stations: single rows, triples and a cluster, all interleaved."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, 1000, (stations, 2))
    groups = random.permutation(np.repeat(np.arange(stations), random.integers(1, 4, stations)))
    start, end = (np.repeat(ends, 3) for ends in neighbours(points, min(3, stations - 1)))
    touched = (groups == start[:, None]) | (groups == end[:, None])
    design = np.vstack([touched * random.standard_normal(touched.shape), np.eye(len(groups))])
    count = len(design)
    shuffled = random.permutation(count)
    blocks = [*np.arange(len(start) // 6 * 3).reshape(-1, 3), np.arange(len(start) // 2, count)[:cluster]]
    covariance, joined = np.diag(random.uniform(0.5, 2, count)), np.zeros((count, count), bool)
    for rows in blocks:
        root = random.standard_normal((len(rows), len(rows) + 2))
        covariance[np.ix_(rows, rows)] += root @ root.T / max(len(rows), 1)
        joined[np.ix_(rows, rows)] = True
    covariance = covariance[np.ix_(shuffled, shuffled)]
    first, second = np.nonzero(np.triu(joined[np.ix_(shuffled, shuffled)], 1))
    weights = lsq.Weights.of(covariance.diagonal(), first, second, covariance[first, second])
    return Problem(sparse.csr_matrix(design[shuffled]), weights, groups, points, covariance)
