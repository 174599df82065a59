"""The controller for a low-cost myoelectric hand. docs/reference.md lists the public names."""
