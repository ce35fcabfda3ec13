"""From a measured log of a link to a network with probabilities."""
