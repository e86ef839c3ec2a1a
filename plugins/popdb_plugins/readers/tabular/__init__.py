"""From a file to tidy cells, for all the bundled readers.

cell_grid       1. the file as rows and columns of text
guessing        2. a layout proposed for that grid
layout          3. the layout itself: plain data on where the values are and what they mean
layout_file        the same as users write it, and a guess written out for them
layout_reading  4. the grid read by a layout, whoever wrote it
vocabulary      how offices write years, ages, sexes, variables, units and numbers

Each part is imported when first used, so that commands that read no file do not wait for it.
"""

import lazy_loader

# Without __dir__, since the search for plugins would load every name that it lists.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)
