"""Phase equilibrium, enthalpy and density of mixtures."""
