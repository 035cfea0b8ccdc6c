"""Race the serial EAKF against DAPPER's: `python benchmarks/serial_eakf.py PYTHON`, where that Python has DAPPER.

It is Lorenz-96 with every other variable observed and a cutoff of 0.2. The inflation is fixed, as DAPPER's EAKF has it.
"""

from against_dapper import RADII, Case, main

CASES = [Case(size=40, members=20, radius=0.2 * 40 / RADII, factor=1.02, cycles=10_000, spacing=2)]

if __name__ == "__main__":
    main(__doc__, "eakf", CASES)
