"""Covariances as their roots, since one parameter's scale may be 10³⁰ times another's."""

import numpy as np

from lazysmc.array_types import Flags, Floats

_THINNEST = 1e-8


def triangular(root: Floats) -> Floats:
    """The square, lower triangular root of the same covariance."""
    padded = np.hstack([root, np.zeros((len(root), len(root)))])
    return np.asarray(np.linalg.qr(padded.T, mode="r")).T


def whitened(root: Floats, offsets: Floats) -> Floats:
    """Each row in units of a root, which may have fewer columns than rows."""
    sizes = np.linalg.norm(root, axis=1)
    sizes[sizes == 0] = 1
    units: Floats = np.linalg.lstsq(root / sizes[:, np.newaxis], (offsets / sizes).T, rcond=None)[0].T
    return units


def floored(root: Floats) -> Floats:
    """With no direction so thin that rounding would lose it."""
    sizes = np.linalg.norm(root, axis=1, keepdims=True)
    left, widths, _ = np.linalg.svd(root / np.where(sizes > 0, sizes, 1), full_matrices=False)
    return root if widths.min() > _THINNEST else sizes * left * np.maximum(widths, _THINNEST)


def split(root: Floats, held: Flags) -> tuple[Floats, Floats]:
    """Two roots whose covariances add up to this one: what follows from the `held` coordinates, and what is left."""
    rows = root[held & root.any(axis=1)]
    if not len(rows):
        return root[:, :0], root
    turned = root @ np.linalg.qr(rows.T, mode="complete")[0]
    turned[held, len(rows) :] = 0
    return turned[:, : len(rows)], turned[:, len(rows) :]
