"""The pressure-driven column: its shapes, its speed, and what it survives."""
