"""The last step of an import: from tidy cells to a dataset, with the checks made on the way.

new_version          the steps, in order: start here
death_probabilities  a file's qx as death rates
repeated_variables   a variable that several files give in different ways
cells_to_series      each variable's cells on axes of sex, age and year, which takes
  single_ages          age groups split into single ages
  age_reached          ages reached in the year as completed ages
  open_ages            one open age for all series and years
group_sums           regions and other groups, and the whole that they make up
absent_groups        the years in which one did not exist
group_areas          the groups' levels and merges through an import, which takes
  area_levels          what a file of areas means
  area_merges          the series of merged areas, added up
regional_moves       moves and migrants, matched to the groups
moves_table          their rows without totals, as the moves of a dataset
group_notes          their notes, with those that are alike said once
previous_version     what is kept from the last version, and what is lost
stored_layouts       the layout kept with a source, and whether a new file is read by it
provenance           which file gave what, and how the rest was derived
"""
