"""The Python back end's runtime.

This folder is copied into every Python FMU, so it imports only itself, NumPy, CasADi and pythonfmu.
"""
