"""Scores with a timed model of format 2, exactly as the release that fitted it did.

The package is frozen: nothing fits such a model any more, and no change may alter a score.
"""
