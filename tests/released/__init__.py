"""What earlier releases wrote and offered, and the code that lists what this tree offers.

`1/` holds files of format version 1, and `0.1.0/` what that release offered and drew.
"""


def holds(now, then):
    """Whether all that was stored is there. A later release may have more."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], then[key]) for key in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then
