"""Response profiles, and design matrices that describe them by terms.

A profile is one row of 0s and 1s. A term is a tuple of response positions: (0,) is
the main effect of the first response, and (0, 2) its interaction with the third.
"""

from itertools import combinations

import numpy as np

from melodic_lib._typing import Array

Term = tuple[int, ...]


def all_profiles(n_responses: int) -> Array:
    """Return the 2^R profiles, ordered as binary numbers."""
    bits = np.arange(n_responses)[::-1]
    return ((np.arange(2**n_responses)[:, None] >> bits) & 1).astype(np.int8)


def observed_profiles(Y: Array) -> tuple[Array, Array]:
    """Return the distinct rows of ``Y`` in binary order, and each row's place there."""
    packed = np.ascontiguousarray(np.packbits(Y.astype(bool), axis=1))
    keys = packed.view(f"V{packed.shape[1]}").ravel()
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return Y[first].astype(np.int8), position


def profile_names(profiles: Array) -> list[str]:
    """Spell each profile as its digits, such as ``"10011"``."""
    return ["".join(map(str, row)) for row in profiles.astype(int)]


def terms_up_to(order: int, n_responses: int) -> list[Term]:
    """Return the main effects, then the pairs, and so on up to ``order``."""
    return [
        term
        for size in range(1, order + 1)
        for term in combinations(range(n_responses), size)
    ]


def term_design(codes: Array, terms: list[Term]) -> Array:
    """Return one column per term: the product of its responses' ``codes``.

    Pass ``profiles`` for 0/1 coding and ``profiles - 0.5`` for effect coding. The
    empty term gives a column of ones.
    """
    design = np.ones((len(codes), len(terms)))
    for q, term in enumerate(terms):
        design[:, q] = codes[:, list(term)].prod(axis=1)
    return design
