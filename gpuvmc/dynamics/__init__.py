"""The formulas of real-time evolution: the Hamiltonian after time 0, and a ψ that can move."""
