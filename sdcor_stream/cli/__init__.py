"""The command line: one small file for each command.

Commands import their work when they run, so that --help and --version answer at once.
"""
