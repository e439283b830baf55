"""The heuristic design that every method starts from."""

from conicloc.methods.search import Search


def offer_trivial_bound(search: Search) -> None:
    if (bound := search.model.trivial_bound()) is not None:
        search.prove(bound)


def offer_start(search: Search, local_search: bool = True) -> None:
    """Put a quick design and a trivial bound in the search."""
    offer_trivial_bound(search)
    if (design := search.model.start()) is not None:
        search.offer(design)
    if not local_search or (whole := search.model.decomposition()) is None:
        return
    from conicloc.kernels.packed import Packed
    from conicloc.methods.lagrangian.bounding import Bounding
    from conicloc.methods.lagrangian.heuristics.local_search import LocalSearch
    from conicloc.methods.lagrangian.heuristics.start import starting_design
    from conicloc.methods.lagrangian.propagation import propagate

    if (problem := propagate(whole, root=True)) is not None:
        packed = Packed.of(problem)
        starting_design(Bounding(search, problem), packed, LocalSearch(problem, packed), exchange=True)
