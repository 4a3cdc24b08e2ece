"""The paper, checked against the trained sellers that ship with the package."""
