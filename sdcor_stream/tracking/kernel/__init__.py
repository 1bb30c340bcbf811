"""What a tracker does with one reading. It is plain Python, all of which numba compiles.

No function here allocates, raises or imports numba. Start at `step`.
"""
