"""The paper's six solvers, their workspace and their step rules."""
