"""Finds a network that does on a die what a script's network does in software.

The search knows the die only through the runs of a `Lab`. `docs/architecture.md` has the plan.

Each constant says where it comes from. *Derived* ones follow from something else. A *limit* bounds
time or memory. *Tuned* ones were set by hand, while the remedies were designed on
`benchmarks/networks`, and have no derivation.
"""
