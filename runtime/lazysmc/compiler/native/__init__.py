"""What machine code needs at run time. `_cells.pxd` gives the form of its values."""
