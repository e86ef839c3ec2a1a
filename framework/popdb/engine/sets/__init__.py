"""Several datasets that step through the years together, and their sums.

    set_spec -> set_plan -> joint_run

`named_sums` reads which datasets each sum has, `shared_shocks` correlates the paths of models that
know nothing of sharing, and `pooled_data` is the observed past of a sum.
"""
