"""The chips, a folder each, and in `hardware` the terms in which a chip is described."""
