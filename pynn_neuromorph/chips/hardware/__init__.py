"""The terms in which every chip is described: facts, biases, images and dies."""
