"""The tables that a namelist may name: QCEFF, observation impact and sampling error."""
