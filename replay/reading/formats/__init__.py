"""From a file of any format to blocks of cells."""
