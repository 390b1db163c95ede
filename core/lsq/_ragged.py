"""Index arithmetic on runs of unequal length."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order


def offsets(lengths: np.ndarray) -> np.ndarray:
    """Where each run starts when they are laid end to end, and the total."""
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def owners(bounds: np.ndarray) -> np.ndarray:
    """The run that each element belongs to."""
    return np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))


def members_by_size(labels: np.ndarray) -> Iterator[np.ndarray]:
    """The indices that share a label: for each size, an array with a line to a label."""
    order = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)
    starts = offsets(sizes)[:-1]
    for size in np.unique(sizes[sizes > 0]):
        yield order[starts[sizes == size, None] + np.arange(size)]


def slices(count: int, step: int) -> Iterator[slice]:
    """`range(count)` in pieces of `step`, but at least one."""
    step = max(step, 1)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def links(first: np.ndarray, second: np.ndarray, shape: tuple[int, int]) -> sparse.csr_matrix:
    """A sorted boolean matrix that is true at each (first, second)."""
    return sparse.csr_matrix((np.ones(len(first), bool), (first, second)), shape=shape)


def reach(first: np.ndarray, second: np.ndarray, sources: np.ndarray, count: int) -> np.ndarray:
    """The vertices that directed edges reach from `sources`, nearest first."""
    tails, heads = np.concatenate([first, np.full(len(sources), count)]), np.concatenate([second, sources])
    return breadth_first_order(links(tails, heads, (count + 1, count + 1)), count, return_predecessors=False)[1:]
