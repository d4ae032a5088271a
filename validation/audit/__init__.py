"""An audit of the notes: on random games, does every number that misses the market carry one?"""
