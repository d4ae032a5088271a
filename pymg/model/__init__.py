"""What a user describes: the game, its impact function and its decision noise."""

from pymg.model.game import Game
from pymg.model.impacts import Cubic, Custom, Impact, Linear, Power
from pymg.model.noises import AdditiveNoise, MultiplicativeNoise, Noise

__all__ = [
    "AdditiveNoise",
    "Cubic",
    "Custom",
    "Game",
    "Impact",
    "Linear",
    "MultiplicativeNoise",
    "Noise",
    "Power",
]
