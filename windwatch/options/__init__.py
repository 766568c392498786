"""Every option, defined once for the Python API and the commands.

`clear_after=3` in Python is `--clear-after 3` on the command line. Nothing here imports numpy or
pandas, which keeps `windwatch --help` quick.
"""
