"""A system as files for other tools: FMUs, system.ssp, and scripts that import them."""
