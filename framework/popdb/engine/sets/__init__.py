"""Several datasets that step through the years together, and their sums.

    set_spec -> set_plan -> joint_run, which steps the `members`

`sets_file` and `named_sums` settle which datasets each sum has. `shared_shocks` correlates the
paths of models that know nothing of sharing, by as much as `past_correlation` finds.
"""
