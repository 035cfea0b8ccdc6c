"""The lines by which DART's shell scripts tell whether a program has worked. They must be spelled as DART's are."""

import time

RULE = " " + "-" * 38


def success_lines(program: str) -> str:
    """Return what ends the output of a program that has worked."""
    now = time.localtime()
    clock = f"{now.tm_year:21d}" + "".join(f"{part:3d}" for part in now[1:6])
    lines = ["", RULE, " Finished ... at YYYY MM DD HH MM SS = ", clock, RULE]
    if program == "filter":
        lines.insert(0, "  filter: End of main filter assimilation loop, starting cleanup")
    return "\n".join(lines)


def failure_line(program: str) -> str:
    """Return the line that marks the output of a program that has failed."""
    return f" ERROR FROM: {program}"
