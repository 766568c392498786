"""From blocks of cells to named columns of numbers and times."""
