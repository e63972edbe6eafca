"""From a network to chip images, with a record of every departure from the script."""
