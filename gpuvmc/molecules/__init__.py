"""From the files that chemists have to a checked set of molecular orbitals."""
