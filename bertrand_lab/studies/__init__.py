"""Studies: what to train, where runs are kept, and who trains them."""
