"""What a classifier is given: features of the channels, scaled and weighted."""
