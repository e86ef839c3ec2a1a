def read_sets(path, stored):  # type: ignore[no-untyped-def]
    raise NotImplementedError


def named_sums(sets, members, stored, source, warn):  # type: ignore[no-untyped-def]
    return sets, {}
