"""Cones in the shape that solvers recognise: Σ (a·x)² ≤ (b·t)², with t ≥ 0."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from conicloc.cuts.form import Affine, Cones, Form


def lift_cones(form: Form) -> tuple[Form, Affine]:
    """Give a new variable to every head and entry that is not a multiple of one, and say what they equal.

    A solver would multiply out the square of a sum, and lose the cone.
    """
    if not len(form.cones):
        return form, form.cones.heads
    cones = form.cones
    rotated = np.flatnonzero(form.cones.rotated)
    heads, differences = (cones.heads + cones.partners) * 0.5, (cones.heads - cones.partners) * 0.5
    parts = Affine.stack(heads, cones.entries, differences[rotated])
    column, coefficient = parts.leading()
    is_head = np.arange(len(parts)) < len(cones)
    fresh = ~parts.plain | (is_head & ((coefficient < 0) | (np.append(form.lower, 0)[column] < 0)))
    column = np.where(fresh, form.width + fresh.cumsum() - 1, column)
    definitions = parts[fresh]
    form = form.with_columns(np.where(is_head[fresh], 0, -np.inf))
    parts = Affine.of_columns(column, form.width) * np.where(fresh, 1, coefficient)
    form = form.with_rows(definitions.widened(form.width) - parts[fresh], equal=True)
    heads = parts[is_head]
    owner = np.append(cones.owner, rotated)
    return replace(form, cones=Cones.euclidean(heads, parts[~is_head], owner)), definitions


def lift_parts(form: Form) -> tuple[Form, Affine]:
    """Give a new variable to every factor and entry that has several, and say what they equal."""
    cones = form.cones
    count, rotated = len(cones), np.flatnonzero(cones.rotated)
    parts = Affine.stack(cones.heads, cones.partners[rotated], cones.entries)
    fresh, is_factor = parts.terms > 1, np.arange(len(parts)) < count + len(rotated)
    column = np.where(fresh, form.width + fresh.cumsum() - 1, 0)
    definitions = parts[fresh]
    form = form.with_columns(np.where(is_factor[fresh], 0, -np.inf))
    parts = Affine.of_columns(column, form.width) * fresh + parts.widened(form.width) * ~fresh
    form = form.with_rows(definitions.widened(form.width) - parts[fresh], equal=True)
    form = form.with_rows(parts[is_factor & (parts.span(form.lower, form.upper)[0] < 0)])
    partner = np.arange(count)
    partner[rotated] = count + np.arange(len(rotated))
    cones = replace(cones, heads=parts[:count], partners=parts[partner], entries=parts[~is_factor])
    return replace(form, cones=cones), definitions


def squares_of(cones: Cones) -> sparse.csr_array:
    """For lifted cones, a row each: the coefficient of every variable's square on the left side."""
    entries = cones.entries.matrix
    return sparse.csr_array((entries.data**2, (cones.owner, entries.indices)), (len(cones), entries.shape[1]))
