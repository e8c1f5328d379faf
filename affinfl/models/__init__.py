"""The paper and persistent structures, behind one interface."""
